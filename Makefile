# The usual tasks. Building and testing need only Go. The other targets install their tools on first use.

# The programs are static, so that they run in an empty image and on any Linux.
export CGO_ENABLED := 0
BUILD := go build -trimpath -ldflags=-s

# TOOLS is where the developer tools are installed. They stay out of go.mod, which users depend on.
TOOLS ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/catchment-tools
export PATH := $(TOOLS):$(PATH)

MODULES := . compare helm/test
IMAGE ?= catchment
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64

.PHONY: build test lint generate check-generated check-api image dist clean

# build writes the three programs to bin/.
build:
	$(BUILD) -o bin/ ./cmd/...

test:
	go test ./...

# lint runs golangci-lint, which includes go vet, the type checker and the rules for imports.
lint:
	.ci/install-tools $(TOOLS) golangci-lint
	for module in $(MODULES); do (cd $$module && golangci-lint run) || exit 1; done

# generate rewrites the protobuf code, the OpenAPI document and the generated parts of the manual.
generate:
	.ci/install-tools $(TOOLS) protobuf
	go generate ./...

# check-generated fails if generate would change a file.
check-generated:
	@before=$$(git diff HEAD | cksum; git status --porcelain) && $(MAKE) generate && \
	test "$$before" = "$$(git diff HEAD | cksum; git status --porcelain)" || \
	{ git status --short; echo "generated files were stale, and have been rewritten; commit them"; exit 1; }

# check-api fails if the Go API or the protobuf API has broken since the last release.
check-api:
	.ci/install-tools $(TOOLS) apidiff buf
	.ci/check-api

# image builds the container image from programs compiled here, so it pulls no Go image.
image:
	GOOS=linux $(BUILD) -o bin/image/ ./cmd/...
	cp packaging/.keep bin/image/
	docker build --tag $(IMAGE) --file packaging/prebuilt.Dockerfile bin/image

# dist writes an archive for each platform to dist/, and a Debian package for each Linux one.
dist:
	packaging/dist.sh $(PLATFORMS)

clean:
	rm -rf bin dist
