# Builds the programs from source, and puts them in an image that holds nothing else.
# `make image` gives the same image without pulling one for Go: see packaging/prebuilt.Dockerfile.
ARG GO_IMAGE=golang:1.26
FROM ${GO_IMAGE} AS build
WORKDIR /src
ENV CGO_ENABLED=0
# The modules get a layer of their own, which a change to the source does not invalidate.
COPY go.mod go.sum ./
RUN ["go", "mod", "download"]
COPY . .
RUN ["go", "build", "-trimpath", "-ldflags=-s", "-o", "/programs/", "./cmd/..."]

FROM scratch
COPY --from=build /programs/ /bin/
# A new volume takes the owner of the folder that it is mounted on. With no shell, only COPY can make such a folder.
COPY --chown=65532:65532 packaging/.keep /data/
COPY --chown=65532:65532 packaging/.keep /secrets/
COPY --chown=65532:65532 packaging/.keep /tmp/
ENV PATH=/bin
USER 65532:65532
CMD ["catchment", "--help"]
