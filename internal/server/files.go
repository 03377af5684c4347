package server

import (
	"fmt"
	"log/slog"

	"sluice/internal/config"
	"sluice/internal/process"
)

// filesForConnections returns what is left of the open-file limit after what the
// log, the listeners, the loops and sockets in hand-over need.
func filesForConnections(settings *config.Settings) int {
	const reserved, perLoop = 32, 4
	return process.OpenFileLimit() - reserved - perLoop*settings.EventLoops - filesForGroup(settings)
}

// roomForClients returns how many clients the open-file limit allows. A few
// descriptors stay free for clients whose sockets are full.
func roomForClients(settings *config.Settings) int {
	const spare = 8
	return filesForConnections(settings) - spare
}

// fitToFileLimit lowers maxclients if need be, so that clients are refused
// before the log is left without a descriptor.
func fitToFileLimit(settings *config.Settings, log *slog.Logger) (*config.Settings, error) {
	room := roomForClients(settings)
	if room < 1 {
		return nil, fmt.Errorf("the open-file limit of %d leaves no room for clients: raise it with ulimit -n", process.OpenFileLimit())
	}
	fitted := *settings
	if fitted.MaxClients > room {
		fitted.MaxClients = room
		log.Warn("lowered maxclients to fit the open-file limit", "maxclients", room, "limit", process.OpenFileLimit())
	}
	return &fitted, nil
}

func checkFileLimit(next *config.Settings) error {
	if room := roomForClients(next); next.MaxClients > room {
		return fmt.Errorf("the open-file limit allows %d clients", room)
	}
	return nil
}
