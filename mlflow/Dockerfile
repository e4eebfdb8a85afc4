FROM python:3.11-slim
RUN pip install --no-cache-dir "mlflow[auth]>=3.18,<4" psycopg2-binary
COPY start.sh /usr/local/bin/start.sh
CMD ["start.sh"]
