# A submission to SzCORE's benchmark: https://epilepsybenchmarks.com
# It reads the EDF file /data/$INPUT, and writes its seizures to /output/$OUTPUT.
FROM python:3.12-slim

COPY . /source
RUN pip install --no-cache-dir --constraint /source/constraints.txt /source && rm -rf /source

RUN useradd --no-create-home --uid 10001 detector
USER detector

VOLUME ["/data", "/output"]
ENV INPUT="" OUTPUT=""
CMD ["sh", "-c", "exec seizgpu detect \"data.path=/data/$INPUT\" \"out=/output/$OUTPUT\" progress=false"]
