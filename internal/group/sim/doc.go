// Package sim tests a group in a simulated world: real nodes on real journals,
// with a fake clock, network and disk, and a model in the place of the engine.
// Everything follows from a seed, so a failure can be replayed:
//
//	go test ./internal/group/sim -run TestRandomFaults -first-seed 17 -seeds 1 -story
//
// `make simulate` runs thousands of seeds, and `make simulate-traps` shows that the
// simulation finds known mistakes when they are put back.
package sim
