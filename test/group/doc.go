// Package group tests groups of real processes: what clients and operators see
// of them, and that they keep their promises under kills, pauses and partitions.
package group
