// Package durability tests, from outside, what docs/durability.md promises. It
// kills real processes, and runs servers on a file system that stalls, fails
// and loses power.
package durability
