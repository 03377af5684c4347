package journal

import (
	"errors"
	"fmt"
	"path/filepath"
)

var (
	// ErrLocked means that the folder is in use.
	ErrLocked = errors.New("in use by another process; stop that one, or choose another folder")
	// ErrClosed is returned after Close.
	ErrClosed = errors.New("the journal is closed")
	// ErrSyncFailed is wrapped by every error of Sync, from the first failed
	// sync until a snapshot cut after it has been committed.
	ErrSyncFailed = errors.New("the log could not be synced")
	// ErrCompacting means that another compaction has not ended yet.
	ErrCompacting = errors.New("a compaction is already in progress")

	errNotReplayed = errors.New("the journal has not been replayed yet")
)

// VersionError refuses a file in a newer format than this release reads.
type VersionError struct {
	File    string
	Version uint32
}

func (e *VersionError) Error() string {
	return fmt.Sprintf("%s has format version %d, and this release reads up to version %d: use a newer release of sluice",
		e.File, e.Version, Version)
}

// DamageError reports a fault that no crash or power loss explains.
type DamageError struct {
	File   string // path of the damaged or missing file
	Offset int64  // where its good part ends
	Reason string
	// Repairable is false if the snapshot is hit, as no good prefix is left then.
	Repairable bool
}

func (e *DamageError) Error() string {
	return fmt.Sprintf("%s is damaged at offset %d: %s. %s", e.File, e.Offset, e.Reason, e.advice())
}

func (e *DamageError) advice() string {
	if !e.Repairable {
		return "Part of a snapshot is not a state that ever existed, so this cannot be repaired: " +
			"restore the folder from a backup, or move it away to start empty"
	}
	return fmt.Sprintf("Restore the folder from a backup, or run `sluice check %s --repair` "+
		"to keep what precedes the damage; it saves a copy of the rest", filepath.Dir(e.File))
}
