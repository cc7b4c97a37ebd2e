VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
LDFLAGS := -s -w -X example.com/ems/internal/version.stamp=$(VERSION)
# The folder with the field captures and measured data that `make interop` reads; see CONTRIBUTING.md.
EMS_FIELD_DATA ?= $(abspath ../shared)
GOLANGCI_LINT := .tools/golangci-lint-v2.15.0
NFPM := .tools/nfpm-v2.48.0
APIDIFF := .tools/apidiff-v0.0.0-20261121134650-e1094eeca1b5
ARCHES ?= amd64 arm64 armv7

export CGO_ENABLED := 0
export EMS_FIELD_DATA
# How many packages are tested at once. Those that run real processes mostly wait.
export JOBS ?= $(shell echo $$((2 * $$(getconf _NPROCESSORS_ONLN))))

.PHONY: build install dist demo test race compat generated fuzz soak mutants interop bench lint-tools lint clean

build:
	go build -ldflags '$(LDFLAGS)' -o bin/ ./cmd/ems
	packaging/links.sh hard bin

install:
	go install -ldflags '$(LDFLAGS)' ./cmd/ems
	packaging/links.sh hard "$$(dirname "$$(go list -f '{{.Target}}' ./cmd/ems)")"

dist: $(NFPM)
	VERSION='$(VERSION)' LDFLAGS='$(LDFLAGS)' NFPM=$(NFPM) ARCHES='$(ARCHES)' packaging/dist.sh

demo: build
	bin/ems demo $(ARGS)

# The tests build and run the binaries, which the cache of `go test` cannot see.
test:
	go test -count=1 -p $(JOBS) ./...

# The campaigns for over 100 simulated site-days; see docs/fault-campaign.md.
soak:
	GOGC=400 go test -count=1 -timeout 0 -v -run 'Campaign$$' ./engine/internal/campaign -campaign.seeds 340
	GOGC=400 go test -count=1 -timeout 0 -v -cpu 1 -run 'TestCampaign$$' ./engine -campaign.seeds 24 -campaign.time 6h

# Breaks the control core in one way after another. The campaign must catch each.
mutants:
	go test -count=1 -timeout 0 -v -run TestMutants ./engine/internal/campaign -campaign.mutants

# Needs the Debian packages in .ci/packages.
interop:
	.ci/interop

# Needs a C compiler.
race:
	.ci/race

compat: $(APIDIFF)
	APIDIFF=$(APIDIFF) .ci/compat

# Needs Debian's python3-grpc-tools.
generated:
	.ci/generated

# A minute for each target. FUZZTIME=5s runs less, and FUZZ=regmap fewer.
fuzz:
	.ci/fuzz

# Takes nearly ten minutes, and needs Node.js and an idle machine. ARGS=--help lists the ways to run less.
bench: bench/nodered/node_modules
	go run ./bench $(ARGS)

bench/nodered/node_modules: bench/nodered/package.json bench/nodered/package-lock.json
	cd bench/nodered && npm ci --ignore-scripts --no-audit --no-fund
	touch $@

lint-tools: $(GOLANGCI_LINT) node_modules

lint: lint-tools
	$(GOLANGCI_LINT) run ./...
	mypy --strict --ignore-missing-imports $$(git ls-files '*.py')
	node_modules/.bin/tsc --checkJs
	node_modules/.bin/eslint

node_modules: package.json package-lock.json
	npm ci --ignore-scripts --no-audit --no-fund
	touch $@

$(GOLANGCI_LINT):
	GOBIN=$(abspath .tools) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(lastword $(subst -, ,$@))
	mv .tools/golangci-lint $@

$(APIDIFF):
	GOBIN=$(abspath .tools) go install golang.org/x/exp/cmd/apidiff@$(patsubst .tools/apidiff-%,%,$@)
	mv .tools/apidiff $@

$(NFPM):
	GOBIN=$(abspath .tools) go install github.com/goreleaser/nfpm/v2/cmd/nfpm@$(lastword $(subst -, ,$@))
	mv .tools/nfpm $@

clean:
	rm -rf bin dist .tools node_modules bench/nodered/node_modules
