# From the repository's root: docker build --file deploy/Dockerfile --tag olum:0.2.0 .
FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml README.md LICENSE ./
COPY requirements requirements
COPY service service
COPY worker worker
COPY clients clients
RUN python -m venv /opt/olum
# That lock leaves out the libraries for planning and simulating.
RUN /opt/olum/bin/pip install --no-cache-dir --no-deps --requirement requirements/service.lock .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home olum && install -d -o olum -g olum /var/lib/olum
COPY --from=build /opt/olum /opt/olum
ENV PATH=/opt/olum/bin:$PATH OLUM_DATA_DIR=/var/lib/olum
# Numeric, so that Kubernetes can verify runAsNonRoot.
USER 10001:10001
EXPOSE 8000
CMD ["olum", "serve", "--host", "0.0.0.0"]
