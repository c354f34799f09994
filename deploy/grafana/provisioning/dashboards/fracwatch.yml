apiVersion: 1
providers:
  - name: fracwatch
    type: file
    options:
      path: /etc/grafana/dashboards
