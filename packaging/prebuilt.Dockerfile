# The last stage of ../Dockerfile, for programs that `make image` has compiled outside Docker.
FROM scratch
COPY catchment coord node /bin/
COPY --chown=65532:65532 .keep /data/
COPY --chown=65532:65532 .keep /secrets/
COPY --chown=65532:65532 .keep /tmp/
ENV PATH=/bin
USER 65532:65532
CMD ["catchment", "--help"]
