package console

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"sluice/internal/client"
	"sluice/internal/visible"
)

// A failure is an error as the page is told of it.
type failure struct {
	status  int
	Kind    string `json:"kind"` // the page chooses its advice by this
	Message string `json:"message"`
}

func (f *failure) Error() string { return f.Message }

var (
	errLogIn       error = &failure{http.StatusUnauthorized, "login", "This server needs a password."}
	errNotFromPage error = &failure{http.StatusForbidden, "request", "The request lacks the header " + pageHeader + "."}
)

func badRequest(format string, args ...any) error {
	return &failure{http.StatusBadRequest, "request", fmt.Sprintf(format, args...)}
}

func failureOf(err error) *failure {
	if f, ok := errors.AsType[*failure](err); ok {
		return f
	}
	message := visible.Prose(err.Error())
	if strings.HasPrefix(message, "ERR unknown command") {
		message, _, _ = strings.Cut(message, ", with args") // those of AUTH are secret
		message += ": it may have been renamed"
	}
	switch client.Code(err) {
	case "":
		return &failure{http.StatusServiceUnavailable, "unreachable", message}
	case "NOAUTH":
		return failureOf(errLogIn)
	case "WRONGPASS":
		return &failure{http.StatusUnauthorized, "login", "The user name or the password is wrong."}
	case "NOPERM":
		return &failure{http.StatusForbidden, "rights", message}
	case "READONLY":
		return &failure{http.StatusConflict, "follower", message}
	case "BUSY":
		return &failure{http.StatusServiceUnavailable, "busy", message}
	}
	return &failure{http.StatusConflict, "refused", message}
}
