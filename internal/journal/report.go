package journal

import (
	"fmt"
	"strings"
	"text/tabwriter"
)

// Report is what Check or Repair found, before any repair.
type Report struct {
	Dir       string
	Version   uint32       // the newest format among the files
	Files     []FileReport // the snapshot and the segments, in replay order
	Foreign   []string     // names of files that are not Sluice's
	LastFrame uint64       // where the good prefix ends
	Torn      *TornTail    // nil if there is none
	Damage    *DamageError // nil if there is none
	SavedIn   string       // where Repair put the originals, if it changed anything
}

// FileReport describes one file.
type FileReport struct {
	Name   string
	Bytes  int64
	Frames uint64 // those that belong to the good prefix
}

// TornTail is the end of the log that a crash or a power loss left unfinished.
type TornTail struct {
	File   string
	Offset int64
	Bytes  int64 // from Offset to the end of the log, later segments included
}

// String renders the report as lines for a terminal. A report on no files is empty.
func (r Report) String() string {
	if len(r.Files) == 0 {
		return ""
	}
	var b strings.Builder
	fmt.Fprintf(&b, "Folder %s, format version %d\n", r.Dir, r.Version)
	table := tabwriter.NewWriter(&b, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprint(table, "file\tgood frames\tbytes\t\n")
	for _, f := range r.Files {
		fmt.Fprintf(table, "%s\t%d\t%d\t\n", f.Name, f.Frames, f.Bytes)
	}
	table.Flush()
	for _, name := range r.Foreign {
		fmt.Fprintf(&b, "Not Sluice's, and not loaded: %q\n", name)
	}
	if t := r.Torn; t != nil {
		fmt.Fprintf(&b, "Torn tail: %d bytes from offset %d of %s\n", t.Bytes, t.Offset, t.File)
	}
	if d := r.Damage; d != nil {
		fmt.Fprintf(&b, "Damage at offset %d of %s: %s\n", d.Offset, d.File, d.Reason)
	}
	switch {
	case r.SavedIn != "":
		fmt.Fprintf(&b, "Repaired: the log now ends with frame %d. The original files are in %s\n", r.LastFrame, r.SavedIn)
	case r.Damage != nil && r.Damage.Repairable:
		fmt.Fprintf(&b, "Damaged: the log is good up to frame %d.\n", r.LastFrame)
	case r.Damage != nil:
		b.WriteString("Damaged: the snapshot is unusable.\n")
	case r.Torn != nil:
		fmt.Fprintf(&b, "OK up to frame %d. The server cuts off the torn tail when it starts.\n", r.LastFrame)
	default:
		fmt.Fprintf(&b, "OK up to frame %d.\n", r.LastFrame)
	}
	return b.String()
}
