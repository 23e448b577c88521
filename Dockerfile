FROM python:3.11-slim AS build
WORKDIR /build
COPY pyproject.toml README.md ./
COPY app app
COPY estimator estimator
COPY client client
RUN python -m venv /opt/olspice && /opt/olspice/bin/pip install --no-cache-dir .

FROM python:3.11-slim
RUN useradd --system --uid 10001 olspice && install -d -o olspice /data /var/cache/olspice
COPY --from=build /opt/olspice /opt/olspice
ENV PATH=/opt/olspice/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/olspice \
    OLSPICE_HOST=0.0.0.0 \
    OLSPICE_DATA_DIR=/data
USER 10001
WORKDIR /data
# The cache stays writable, because another processor model needs its own machine code.
RUN python -m estimator.warm_up
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=8s --start-period=120s \
    CMD ["python", "-c", "import os, urllib.request as r; r.urlopen('http://127.0.0.1:%s/readyz' % os.getenv('OLSPICE_PORT', 8000))"]
CMD ["olspice", "serve"]
