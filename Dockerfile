# Any image with Python 3.11 or later as `python3`, a shell and `useradd`.
ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY app app
COPY data data
COPY solvers solvers
# With SOURCE_DATE_EPOCH, bytecode is checked by its source's hash, not by a time that layers round.
RUN python3 -m venv /opt/kfolio \
    && SOURCE_DATE_EPOCH=1 /opt/kfolio/bin/pip install --no-cache-dir ".[parquet,plots,dask]"
# The wheel's kernels, for any x86-64-v3 CPU. A builder that is not one compiles for its own model.
RUN umask 022 && /opt/kfolio/bin/python -m kfolio.shipping

FROM ${BASE_IMAGE}
RUN groupadd --gid 10001 kfolio \
    && useradd --uid 10001 --gid kfolio --create-home --no-log-init kfolio \
    && install -d -o kfolio -g kfolio /data /cache
# Slim images come without the standard library's bytecode, and the service's user cannot save it.
RUN python3 -m compileall -q -x '/(tests?|site-packages)/' \
    "$(python3 -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')"
COPY --from=build /opt/kfolio /opt/kfolio

# On a CPU that those do not suit, the first start compiles kernels of its own into /cache.
ENV PATH=/opt/kfolio/bin:$PATH KFOLIO_HOME=/data KFOLIO_CACHE=/cache
USER 10001:10001
WORKDIR /home/kfolio
VOLUME ["/data", "/cache"]
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=300s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/ready'); raise SystemExit(c.getresponse().status != 200)"]
CMD ["kfolio", "serve", "--host", "0.0.0.0", "--port", "8000"]
