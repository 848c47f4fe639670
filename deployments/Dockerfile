FROM python:3.11-slim

ENV DO_NOT_TRACK=1 \
    GX_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT=false \
    OPENBLAS_NUM_THREADS=1 \
    PYTHONUNBUFFERED=1

COPY requirements.txt /source/
RUN pip install --no-cache-dir -r /source/requirements.txt
COPY . /source
RUN pip install --no-cache-dir --no-deps /source \
    && rm -r /source \
    && useradd --create-home --uid 1000 impactflow \
    && install -d -o impactflow -g impactflow /store /data

USER 1000:1000
WORKDIR /home/impactflow
CMD ["impactflow", "--help"]
