# Build from the repository's root: docker build -f deploy/Dockerfile -t aerotwin:0.1.0 .
FROM python:3.11.9-slim-bookworm

COPY pyproject.toml README.md /source/
COPY twin /source/twin
COPY adapters /source/adapters
COPY models /source/models
RUN pip install --no-cache-dir /source && rm -r /source \
    && useradd --uid 10001 --no-create-home aerotwin \
    && install -d -o aerotwin /state

USER 10001
# Kernels are compiled for the machine that runs them, so their cache lives beside the journals.
ENV AEROTWIN_STATE=/state XDG_CACHE_HOME=/state/cache MPLCONFIGDIR=/state/cache/matplotlib
VOLUME /state
EXPOSE 8765
ENTRYPOINT ["aerotwin"]
CMD ["run", "/plants", "--host", "0.0.0.0"]
