# "make test" needs only Go. "make interop" needs the programs that .ci/run installs.

VERSION   ?= $(shell sed -n 's/^var Version = "\(.*\)"/\1/p' internal/version/version.go)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/arm64
DIST      ?= dist
FUZZTIME  ?= 10s
FAILOVERS ?= 100
SEEDS     ?= 5000

GOLANGCI_LINT ?= go run github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
RELEASE_BUILD  = CGO_ENABLED=0 go build -trimpath -ldflags '-s -w -X sluice/internal/version.Version=$(VERSION)'
FRAMEWORKS    := test/interop/frameworks
CONSOLE       := internal/console

.PHONY: build group failovers test race interop lint fuzz simulate simulate-traps dist

build:
	$(RELEASE_BUILD) -o bin/sluice ./cmd/sluice

# Three nodes, for clients on ports 7001 to 7003, until Ctrl-C.
group: build
	@mkdir -p sluice-group; trap 'kill $$nodes 2>/dev/null; wait' INT TERM; n=0; for node in a b c; do \
		n=$$((n + 1)); \
		bin/sluice --port 700$$n --dir sluice-group/$$node --pidfile sluice-group/700$$n.pid --raft-node $$node \
			--raft-members a=127.0.0.1:7101,b=127.0.0.1:7102,c=127.0.0.1:7103 & nodes="$$nodes $$!"; \
	done; wait

# Compiling is most of a first run. With the profile in cmd/sluice every package
# would be compiled twice, and the example's client library alone takes a minute.
# "make lint" vets all packages, and "make interop" runs the example.
GO_TEST = go test -pgo=off -vet=off
TESTED  = $$(go list -f '{{if or .TestGoFiles .XTestGoFiles}}{{.ImportPath}}{{end}}' ./...)

test:
	tested=$(TESTED) && $(GO_TEST) $$tested

race:
	tested=$(TESTED) && $(GO_TEST) -race -timeout 30m $$tested

failovers:
	$(GO_TEST) -v -count=1 -timeout 60m ./test/group -run AcrossFailOvers -failovers $(FAILOVERS)

# The results depend on programs that Go's test cache knows nothing about.
interop: $(FRAMEWORKS)/node_modules
	go test -tags interop -count=1 -timeout 30m ./test/interop/...

%/node_modules: %/package.json
	npm install --prefix $* --ignore-scripts --no-package-lock --no-audit --no-fund
	touch $@

lint: $(CONSOLE)/node_modules
	npm run --silent --prefix $(CONSOLE) lint
	@unformatted=$$(gofmt -l .) && test -z "$$unformatted" || { echo "gofmt would change: $$unformatted"; exit 1; }
	go vet -pgo=off -tags interop ./...
	GOOS=darwin GOARCH=arm64 go vet -pgo=off ./...
	GOFLAGS="$$(go env GOFLAGS) -pgo=off" $(GOLANGCI_LINT) run ./...

# Go fuzzes one target at a time.
fuzz:
	@set -e; for package in $$(go list ./...); do \
		listing=$$(go test -pgo=off -list '^Fuzz' $$package); \
		for target in $$(echo "$$listing" | grep '^Fuzz'); do \
			echo "$$package $$target"; \
			go test -pgo=off -run '^$$' -fuzzminimizetime 1x -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) $$package; \
		done; \
	done

# A group under random faults, and the proof that this finds known mistakes.
simulate:
	$(GO_TEST) ./internal/group/sim -v -timeout 0 -run TestRandomFaults -seeds $(SEEDS)

simulate-traps:
	$(GO_TEST) ./internal/group/sim -v -timeout 0 -count=1 -run TestTrapsAreFound -traps

dist:
	@set -e; mkdir -p "$(DIST)"; for platform in $(PLATFORMS); do \
		os=$${platform%/*}; arch=$${platform#*/}; name=sluice-$(VERSION)-$$os-$$arch; \
		echo "$(DIST)/$$name.tar.gz"; \
		GOOS=$$os GOARCH=$$arch $(RELEASE_BUILD) -o "$(DIST)/$$name/sluice" ./cmd/sluice; \
		cp -R $(wildcard README.md LICENSE docs) "$(DIST)/$$name"; \
		tar -czf "$(DIST)/$$name.tar.gz" -C "$(DIST)" $$name; \
		rm -r "$(DIST)/$$name"; \
	done
	cd "$(DIST)" && $(if $(shell command -v sha256sum),sha256sum,shasum -a 256) sluice-$(VERSION)-*.tar.gz > SHA256SUMS

include bench/bench.mk
