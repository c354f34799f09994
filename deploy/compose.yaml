# ./make-secrets.sh, and then: JOB_FOLDER=/path/to/job docker compose up --detach
name: fracwatch

x-confined: &confined
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  fracwatch:
    <<: *confined
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command:
      - run
      - /job/${JOB_FILE:-job.toml}
      - --out=/var/lib/fracwatch/out
      - --broker=mqtt://fracwatch@mosquitto:1883
      - --http=0.0.0.0:9750
    environment:
      FRACWATCH_MQTT_PASSWORD_FILE: /run/secrets/mqtt_fracwatch
    secrets: [mqtt_fracwatch]
    volumes:
      - ${JOB_FOLDER:?set JOB_FOLDER to the folder that holds the job file}:/job:ro
      - fracwatch:/var/lib/fracwatch
    ports: ["127.0.0.1:9750:9750"]
    init: true
    stop_grace_period: 2m
    depends_on: [mosquitto]

  mosquitto:
    <<: *confined
    image: eclipse-mosquitto:2.0
    user: mosquitto
    working_dir: /mosquitto/data
    entrypoint: [sh, /mosquitto/config/start.sh, /run/secrets]
    secrets: [mqtt_fracwatch, mqtt_recorder, mqtt_viewer]
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data
    ports: ["${MQTT_ADDRESS:-127.0.0.1}:1883:1883"]
    stop_grace_period: 1m

  prometheus:
    <<: *confined
    image: prom/prometheus:v2.53.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
      - --storage.tsdb.retention.size=5GB
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    <<: *confined
    image: grafana/grafana:11.2.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana_admin
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/job.json
    secrets: [grafana_admin]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["${GRAFANA_ADDRESS:-127.0.0.1}:3000:3000"]
    depends_on: [prometheus]

volumes:
  fracwatch:
  mosquitto:
  prometheus:
  grafana:

secrets:
  mqtt_fracwatch:
    file: ./secrets/mqtt_fracwatch
  mqtt_recorder:
    file: ./secrets/mqtt_recorder
  mqtt_viewer:
    file: ./secrets/mqtt_viewer
  grafana_admin:
    file: ./secrets/grafana_admin
