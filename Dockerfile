# Any image with Python 3.11 or later as `python3`, a shell and `useradd`.
ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY app app
COPY data data
COPY solvers solvers
RUN python3 -m venv /opt/kfolio \
    && /opt/kfolio/bin/pip install --no-cache-dir ".[parquet,plots,dask]"

FROM ${BASE_IMAGE}
RUN groupadd --gid 10001 kfolio \
    && useradd --uid 10001 --gid kfolio --create-home --no-log-init kfolio \
    && install -d -o kfolio -g kfolio /data /cache
COPY --from=build /opt/kfolio /opt/kfolio

# Compiled solvers suit one CPU model, so they are made on the first start and kept in /cache.
ENV PATH=/opt/kfolio/bin:$PATH KFOLIO_HOME=/data KFOLIO_CACHE=/cache
USER 10001:10001
WORKDIR /home/kfolio
VOLUME ["/data", "/cache"]
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=180s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/ready'); raise SystemExit(c.getresponse().status != 200)"]
CMD ["kfolio", "serve", "--host", "0.0.0.0", "--port", "8000"]
