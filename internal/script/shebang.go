package script

import (
	"errors"
	"fmt"
	"strings"
)

// Flags is what a script declares in a first line such as
// "#!lua flags=no-writes,allow-oom". It is for the Host to enforce.
type Flags struct {
	Shebang  bool // there is such a line
	NoWrites bool // the script may not write
	AllowOOM bool // the script may run when memory is full
}

// cutShebang splits source into its flags and its body, which keeps the first
// newline so that line numbers hold.
func cutShebang(source string) (flags Flags, body string, err error) {
	if !strings.HasPrefix(source, "#!") {
		return Flags{}, source, nil
	}
	end := strings.IndexByte(source, '\n')
	if end < 0 {
		return Flags{}, "", errors.New("ERR Invalid script shebang")
	}
	words := strings.Fields(source[:end])
	if words[0] != "#!lua" {
		return Flags{}, "", fmt.Errorf("ERR Unexpected engine in script shebang: %s", words[0])
	}
	flags.Shebang = true
	for _, option := range words[1:] {
		names, ok := strings.CutPrefix(option, "flags=")
		if !ok {
			return Flags{}, "", fmt.Errorf("ERR Unknown lua shebang option: %s", option)
		}
		if err := flags.set(names); err != nil {
			return Flags{}, "", err
		}
	}
	return flags, source[end:], nil
}

func (f *Flags) set(names string) error {
	if names == "" {
		return nil
	}
	for name := range strings.SplitSeq(names, ",") {
		switch name {
		case "no-writes":
			f.NoWrites = true
		case "allow-oom":
			f.AllowOOM = true
		case "allow-stale", "no-cluster", "allow-cross-slot-keys":
			// These concern replicas and clusters.
		default:
			return fmt.Errorf("ERR Unexpected flag in script shebang: %s", name)
		}
	}
	return nil
}
