package session

import (
	"slices"

	"sluice/internal/command/bitmaps"
	"sluice/internal/command/hashes"
	"sluice/internal/command/keys"
	"sluice/internal/command/lists"
	"sluice/internal/command/payloads"
	"sluice/internal/command/queues"
	"sluice/internal/command/sets"
	"sluice/internal/command/sorting"
	"sluice/internal/command/streams"
	"sluice/internal/command/strings"
	"sluice/internal/command/zsets"
)

// ownGroups returns the commands that every server has.
func ownGroups() []Group {
	return []Group{
		{Name: "list", data: slices.Concat(lists.Commands, lists.Pops)},
		{Name: "queue", data: queues.Commands},
		{Name: "string", data: strings.Commands},
		{Name: "bitmap", data: bitmaps.Commands},
		{Name: "hash", data: hashes.Commands},
		{Name: "set", data: sets.Commands},
		{Name: "sorted-set", data: zsets.Commands},
		{Name: "stream", data: streams.Commands},
		{Name: "generic", data: slices.Concat(keys.Commands, keys.Expiries, keys.Objects, sorting.Commands, payloads.Commands)},
		{Name: "transactions", Session: transactionCommands},
		{Name: "scripting", Session: scriptCommands},
		{Name: "pubsub", Session: pubsubCommands},
		{Name: "connection", Session: slices.Concat(connectionCommands, clientCommands, switchCommands, pauseCommands, trackingCommands)},
	}
}
