package session

import (
	"fmt"
	"strings"

	"sluice/internal/command"
)

func errUnknownCommand(args [][]byte) error {
	if name := strings.ToLower(command.Echo(args[0])); unsupported[name] != "" {
		return command.Errorf("ERR unknown command '%s': %s", command.Echo(args[0]), unsupported[name])
	}
	var shown strings.Builder
	for _, arg := range args[1:] {
		if shown.Len() >= command.MaxEcho {
			break
		}
		fmt.Fprintf(&shown, "'%s' ", command.Printable(arg[:min(len(arg), command.MaxEcho-shown.Len())]))
	}
	return command.Errorf("ERR unknown command '%s', with args beginning with: %s", command.Echo(args[0]), shown.String())
}

// unsupported says why Redis commands that are out of scope are missing.
var unsupported = func() map[string]string {
	reasons := map[string]string{}
	for feature, names := range map[string]string{
		"geospatial indexes": "geoadd geodist geohash geopos georadius georadius_ro georadiusbymember " +
			"georadiusbymember_ro geosearch geosearchstore",
		"HyperLogLog":  "pfadd pfcount pfmerge pfdebug pfselftest",
		"modules":      "module",
		"functions":    "function fcall fcall_ro",
		"cluster mode": "cluster asking readonly readwrite ssubscribe sunsubscribe spublish",
		"replication":  "psync failover",
	} {
		for name := range strings.FieldsSeq(names) {
			reasons[name] = "Sluice does not support " + feature
		}
	}
	return reasons
}()
