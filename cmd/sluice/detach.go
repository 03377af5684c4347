package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"sluice/internal/commit"
	"sluice/internal/group/raftlog"
	"sluice/internal/journal"
)

const detachUsage = "usage: sluice detach DIR"

// detach makes a node's folder a single server's.
func detach(args []string) error {
	if slices.Contains(args, "--help") || slices.Contains(args, "-h") {
		fmt.Println(detachUsage + "\n\nMakes the folder of a stopped node a single server's, for good. It is for a group that has lost its majority.")
		return nil
	}
	if len(args) != 1 || strings.HasPrefix(args[0], "-") {
		return errors.New(detachUsage)
	}
	was, err := raftlog.Detach(args[0], journal.Options{}, commit.Verifier())
	if err != nil {
		return err
	}
	fmt.Print(was)
	fmt.Println("Detached. The folder can now serve alone, or found a new group. Do not start the old group's other nodes again.")
	return nil
}
