# Benchmarks. `go run ./bench -list` names the rows, and `go run ./bench -h` the flags.
#
#   make bench ROWS='pushpop-16 handoff-.*' BENCHFLAGS='-pairs 9' PEER=valkey-server
#   make profile WORKLOAD=handoff-3

PEER     ?= redis-server
WORKLOAD ?= pushpop-16
PGO_ROWS := pushpop-1 pushpop-16 pushpop-128 handoff-3 handoff-move shards8-pushpop-128 crowd setget-16 jobs bullmq script-job-16 script-tables-16

.PHONY: bench profile pgo

bench: ## Measure Sluice beside PEER; ROWS picks rows or groups
	go run ./bench -peer '$(PEER)' $(BENCHFLAGS) $(foreach row,$(ROWS),'$(row)')

profile: ## Write CPU, heap, mutex and block profiles of WORKLOAD to profiles/
	go run ./bench -duration 5s $(BENCHFLAGS) -profile profiles '$(WORKLOAD)'
	go run ./bench -duration 2s $(BENCHFLAGS) -profile profiles -contention '$(WORKLOAD)'

pgo: ## Renew the profile that guides the compiler
	rm -rf profiles/pgo
	GOFLAGS="$$(go env GOFLAGS) -trimpath -pgo=off" go run ./bench -duration 3s $(BENCHFLAGS) -profile profiles/pgo $(PGO_ROWS)
	go tool pprof -proto -output profiles/pgo/merged profiles/pgo/*.cpu.pprof
	mv profiles/pgo/merged cmd/sluice/default.pgo
