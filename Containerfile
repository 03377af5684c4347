# docs/operations.md says how to build and run this image.
ARG GO_IMAGE=docker.io/library/golang:1.26

FROM $GO_IMAGE AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags '-s -w' -o /image/bin/sluice ./cmd/sluice && mkdir /image/data

FROM scratch
COPY --from=build /image/bin/ /bin/
COPY --from=build --chown=65532:65532 /image/data /data
ENV PATH=/bin
USER 65532:65532
WORKDIR /data
VOLUME /data
EXPOSE 6379

# The admin port stays on the container's loopback. It answers once the data is loaded.
HEALTHCHECK --interval=10s --timeout=6s --start-period=5m CMD ["sluice", "health", "127.0.0.1:9121"]

# Arguments are added to these, and override them.
ENTRYPOINT ["sluice", "--dir", "/data", "--bind", "*", "-::*", "--admin-port", "9121"]
