# From the project's root: docker build -f deploy/Dockerfile -t tprad .
FROM python:3.11-slim

RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/*
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY kernels kernels
COPY pipeline pipeline
COPY flows flows
COPY tprad tprad
RUN pip install --no-cache-dir -c constraints.txt '.[s3,fetch,grib,kubernetes]' && useradd --create-home --uid 1000 tprad

USER 1000
WORKDIR /data
ENV DO_NOT_TRACK=1 PREFECT_SERVER_ANALYTICS_ENABLED=false OMP_NUM_THREADS=1
CMD ["tprad", "--help"]
