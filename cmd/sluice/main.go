// Sluice is a sharded queue server that speaks the Redis protocol.
//
//	sluice [file] [--name value ...]   run the server
//	sluice check DIR [--repair]        verify a data folder
//	sluice detach DIR                  make a node's folder a single server's
//	sluice group COMMAND [flags]       show or change a group
//	sluice import PATH [flags]         load Redis's files into a new data folder
//	sluice export [--dir DIR] FILE     write a data folder as an RDB file
//	sluice top [flags]                 watch the queues
//	sluice health HOST:ADMIN-PORT      ask a server whether it is well
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"sluice/internal/config"
	"sluice/internal/groupcmd"
	"sluice/internal/top"
	"sluice/internal/version"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "sluice:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) > 0 {
		switch args[0] {
		case "check":
			return check(args[1:])
		case "health":
			return health(args[1:])
		case "detach":
			return detach(args[1:])
		case "group":
			ctx, stop := untilSignal()
			defer stop()
			return groupcmd.Run(ctx, args[1:], os.Stdout)
		case "import":
			return importFiles(args[1:])
		case "export":
			return exportFile(args[1:])
		case "top":
			ctx, stop := untilSignal()
			defer stop()
			return top.Run(ctx, args[1:], os.Stdout, os.Stderr)
		}
	}
	settings, err := config.Load(args)
	switch {
	case errors.Is(err, config.ErrHelp):
		fmt.Print(config.Help())
	case errors.Is(err, config.ErrVersion):
		fmt.Printf("sluice %s (Redis %s protocol)\n", version.Version, version.Redis)
	case err != nil:
		return err
	default:
		return serve(settings)
	}
	return nil
}

func untilSignal() (context.Context, context.CancelFunc) {
	return signal.NotifyContext(context.Background(), syscall.SIGTERM, syscall.SIGINT)
}
