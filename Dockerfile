FROM python:3.11-slim AS build
RUN python -m venv /opt/svarkit
WORKDIR /source
COPY . .
RUN /opt/svarkit/bin/pip install --no-cache-dir --constraint requirements-dev.txt ".[parquet]"

FROM python:3.11-slim
RUN useradd --create-home --uid 10001 svarkit
COPY --from=build /opt/svarkit /opt/svarkit
ENV PATH=/opt/svarkit/bin:$PATH NUMBA_CACHE_DIR=/home/svarkit/kernels
USER 10001
WORKDIR /home/svarkit
# The cache fits the processor that builds the image. On another kind, workers compile once more.
RUN svarkit compile
EXPOSE 8000
CMD ["svarkit", "serve"]
