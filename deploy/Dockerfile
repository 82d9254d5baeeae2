# From the repository's root: docker build --file deploy/Dockerfile --tag olum:0.1.0 .
FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY service service
COPY worker worker
RUN python -m venv /opt/olum
# As constraints, the lock pins what Olum needs to run and adds none of the development tools.
RUN /opt/olum/bin/pip install --no-cache-dir --constraint requirements.lock .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home olum && install -d -o olum -g olum /var/lib/olum
COPY --from=build /opt/olum /opt/olum
ENV PATH=/opt/olum/bin:$PATH OLUM_DATA_DIR=/var/lib/olum
# Numeric, so that Kubernetes can verify runAsNonRoot.
USER 10001:10001
EXPOSE 8000
CMD ["olum", "serve", "--host", "0.0.0.0"]
