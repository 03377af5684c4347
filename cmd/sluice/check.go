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

const checkUsage = "usage: sluice check DIR [--repair]"

// check verifies a data folder: its checksums, and that its records replay.
func check(args []string) error {
	if slices.Contains(args, "--help") || slices.Contains(args, "-h") {
		fmt.Println(checkUsage + "\n\nVerifies a data folder. --repair saves a copy, then keeps the good prefix of a damaged log.")
		return nil
	}
	inspect := journal.Check
	if i := slices.Index(args, "--repair"); i >= 0 {
		inspect, args = journal.Repair, slices.Delete(args, i, i+1)
	}
	if len(args) != 1 || strings.HasPrefix(args[0], "-") {
		return errors.New(checkUsage)
	}
	node := &raftlog.Reader{Replayer: raftlog.Replayer{Apply: commit.Verifier()}}
	report, err := inspect(args[0], node.Read)
	fmt.Print(report.String(), node.String())
	if node.Identity.Group != 0 && report.Damage != nil {
		fmt.Println("Repaired or emptied, the node votes again only once the group's leader has brought it up to date.")
	}
	return err
}
