# PostgreSQL and MLflow, on this machine's loopback unless LMPS_PUBLISH says otherwise.
# Put the two passwords in a file .env beside this one.
services:
  database:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: mlflow
      POSTGRES_PASSWORD: ${PGPASSWORD:?set PGPASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, -U, mlflow]
      interval: 5s
      retries: 20
  mlflow:
    build: .
    restart: unless-stopped
    depends_on:
      database:
        condition: service_healthy
    environment:
      LMPS_DATABASE_URI: postgresql://mlflow@database/mlflow
      PGPASSWORD: ${PGPASSWORD}
      LMPS_HOST: 0.0.0.0 # inside the container
      LMPS_STATE: /state
      LMPS_ADMIN_PASSWORD: ${LMPS_ADMIN_PASSWORD:?set LMPS_ADMIN_PASSWORD in .env}
      MLFLOW_SERVER_ALLOWED_HOSTS: ${MLFLOW_SERVER_ALLOWED_HOSTS:-localhost:5000,127.0.0.1:5000,mlflow:5000}
    ports:
      - ${LMPS_PUBLISH:-127.0.0.1}:5000:5000
    volumes:
      - state:/state
volumes:
  database:
  state:
