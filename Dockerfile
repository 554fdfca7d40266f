# Build the programs first:  CGO_ENABLED=0 go build -trimpath -ldflags=-s -o bin/ ./cmd/...
FROM scratch
COPY bin/catchment bin/node bin/coord /bin/
# A new volume takes the owner of the folder that it is mounted on, and COPY is the only way to make one here.
COPY --chown=65532:65532 .dockerignore /data/
COPY --chown=65532:65532 .dockerignore /secrets/
COPY --chown=65532:65532 .dockerignore /tmp/
ENV PATH=/bin
USER 65532:65532
CMD ["catchment", "--help"]
