# From the root of the checkout: docker build -f deploy/Dockerfile -t fracwatch .
FROM python:3.11-slim-bookworm AS build
# Some dependencies have no wheel for ARM.
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev
WORKDIR /source
COPY . .
RUN python -m venv /opt/fracwatch \
 && /opt/fracwatch/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
# Numba's threads need OpenMP.
RUN apt-get update && apt-get install -y --no-install-recommends libgomp1 && rm -rf /var/lib/apt/lists/* \
 && useradd --uid 10001 --create-home --home-dir /var/lib/fracwatch fracwatch
COPY --from=build /opt/fracwatch /opt/fracwatch
ENV PATH=/opt/fracwatch/bin:$PATH \
    NUMBA_CACHE_DIR=/var/lib/fracwatch/cache \
    PYTHONUNBUFFERED=1
USER 10001
WORKDIR /var/lib/fracwatch
VOLUME /var/lib/fracwatch
EXPOSE 9750
HEALTHCHECK --start-period=3m --timeout=10s \
    CMD ["python", "-c", "import urllib.request as web; web.urlopen('http://127.0.0.1:9750/healthz')"]
ENTRYPOINT ["fracwatch"]
CMD ["run", "/job/job.toml", "--out", "/var/lib/fracwatch/out", "--http", "0.0.0.0:9750"]
