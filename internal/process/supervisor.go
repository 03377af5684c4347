package process

import (
	"errors"
	"os"
	"syscall"

	"github.com/coreos/go-systemd/v22/daemon"

	"sluice/internal/config"
)

// A Supervisor is what has started the process and waits to hear from it.
type Supervisor config.Supervision

// FindSupervisor returns the wanted supervisor if the environment shows it. If
// not, it returns none, and an error if that one was asked for by name.
func FindSupervisor(wanted config.Supervision) (Supervisor, error) {
	upstart, systemd := os.Getenv("UPSTART_JOB") != "", os.Getenv("NOTIFY_SOCKET") != ""
	switch {
	case upstart && (wanted == config.ByUpstart || wanted == config.ByAny):
		return Supervisor(config.ByUpstart), nil
	case systemd && (wanted == config.BySystemd || wanted == config.ByAny):
		return Supervisor(config.BySystemd), nil
	case wanted == config.ByUpstart:
		return Supervisor(config.Unsupervised), errors.New("UPSTART_JOB is not set")
	case wanted == config.BySystemd:
		return Supervisor(config.Unsupervised), errors.New("NOTIFY_SOCKET is not set; the unit needs Type=notify")
	}
	return Supervisor(config.Unsupervised), nil
}

func (s Supervisor) String() string { return config.Supervision(s).String() }

// Loading says that the data is being read.
func (s Supervisor) Loading() error { return s.notify("STATUS=Loading the data") }

// Ready says that clients are served.
func (s Supervisor) Ready() error {
	if s == Supervisor(config.ByUpstart) { // whose "expect stop" waits for this, and continues the process
		return syscall.Kill(os.Getpid(), syscall.SIGSTOP)
	}
	return s.notify("STATUS=Ready to accept connections\n" + daemon.SdNotifyReady)
}

// Stopping says that the shutdown has begun.
func (s Supervisor) Stopping() error {
	return s.notify("STATUS=Shutting down\n" + daemon.SdNotifyStopping)
}

func (s Supervisor) notify(state string) (err error) {
	if s == Supervisor(config.BySystemd) {
		_, err = daemon.SdNotify(false, state)
	}
	return err
}
