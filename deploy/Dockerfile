FROM python:3.11-slim

WORKDIR /src
COPY . .
RUN pip install --no-cache-dir --constraint requirements.lock ".[s3]" \
    && rm -rf /src \
    && useradd --system --create-home moonlight \
    && install --directory --owner moonlight --mode 700 /data

USER moonlight
WORKDIR /data
ENV MOONLIGHT_HOME=/data
VOLUME /data
EXPOSE 8000
ENTRYPOINT ["moonlight"]
CMD ["serve", "--host", "0.0.0.0"]
