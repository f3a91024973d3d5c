FROM python:3.11-slim AS build
RUN python -m venv /opt/svarkit
WORKDIR /source
COPY . .
RUN /opt/svarkit/bin/pip install --no-cache-dir --constraint requirements-dev.txt ".[parquet]"

FROM python:3.11-slim
RUN useradd --create-home --uid 10001 svarkit && install -d -m 700 -o svarkit /data
COPY --from=build /opt/svarkit /opt/svarkit
ENV PATH=/opt/svarkit/bin:$PATH NUMBA_CACHE_DIR=/home/svarkit/kernels
USER 10001
WORKDIR /home/svarkit
# The cache fits the processor that builds the image. On another kind, workers compile once more.
RUN svarkit compile
# A published port does not reach the container's loopback. svarkit then insists on API keys.
ENV SVARKIT_LISTEN_HOST=0.0.0.0 SVARKIT_DATA_DIR=/data TMPDIR=/var/tmp
# Uploads wait in the second, which thus stays writable, and on a disk, in a read-only container.
VOLUME ["/data", "/var/tmp"]
EXPOSE 8000
CMD ["svarkit", "serve"]
