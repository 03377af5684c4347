package aof

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"sluice/proto"
)

// ManifestSuffix is what a manifest's name has after that of the append-only file.
const ManifestSuffix = ".manifest"

// ParseManifest returns the names of the files that hold the data, in the order
// of loading. They are in the manifest's own folder.
func ParseManifest(manifest []byte) (names []string, err error) {
	var base, increments []string
	number := 0
	for line := range bytes.Lines(manifest) {
		number++
		if line = bytes.TrimSpace(line); len(line) == 0 || line[0] == '#' {
			continue
		}
		fields := parseFields(line)
		switch name := fields["file"]; {
		case !filepath.IsLocal(name) || name != filepath.Base(name):
			return nil, fmt.Errorf("line %d: damaged: it names no file of this folder", number)
		case slices.Contains(base, name) || slices.Contains(increments, name):
			return nil, fmt.Errorf("line %d: damaged: %q is listed twice", number, name)
		case fields["type"] == "b" && base == nil:
			base = []string{name}
		case fields["type"] == "i":
			increments = append(increments, name)
		case fields["type"] != "h": // history, which a rewrite has replaced
			return nil, fmt.Errorf("line %d: damaged: an unknown type of file, or a second base", number)
		}
	}
	if names = append(base, increments...); len(names) == 0 {
		return nil, errors.New("damaged: it lists no file")
	}
	return names, nil
}

// parseFields reads names that are each followed by a value, quoted as in an
// inline request. A malformed line has none.
func parseFields(line []byte) map[string]string {
	const longest = 4 << 10
	var parser proto.Parser
	words, _, err := parser.Parse(fmt.Appendf(nil, " %s\n", line), nil, &proto.Limits{MaxArgs: longest, MaxInline: longest})
	if err != nil || len(words)%2 != 0 {
		return nil
	}
	fields := map[string]string{}
	for pair := range slices.Chunk(words, 2) {
		fields[string(pair[0])] = string(pair[1])
	}
	return fields
}
