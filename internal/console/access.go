package console

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"time"
)

// A log-in is a token that the page keeps and sends in a header. A cookie would
// also go to every other port of the host, and with requests that other sites
// make. So another site has no token, whatever name it has rebound to this
// address. Where no password is set there is no token to lack, and two checks
// stand in: the name must be one that nobody can rebind, and the request must
// have a header that no other site may set.

const (
	// pageHeader makes a browser ask before it sends a request from another site.
	// The console never says yes.
	pageHeader = "Sluice-Console"
	// tokenHeader leaves Authorization to a proxy in front.
	tokenHeader = "Sluice-Token"
)

const (
	maxLogins = 256
	loginLife = 12 * time.Hour // since its last use
	// Together these bound how fast passwords can be tried.
	maxGuesses = 4
	guessPause = 250 * time.Millisecond
)

const loopbackOnly = `This server has no password, so its console serves only its own machine, as localhost or 127.0.0.1.
Set requirepass to use it from elsewhere, or open a tunnel: ssh -L PORT:localhost:PORT HOST.

/metrics
/healthz
/debug/pprof/`

// guard comes before every route.
func (c *console) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", policy)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("Cache-Control", "no-store")
		if !c.Protected() && !isLocal(r) {
			http.Error(w, loopbackOnly, http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// isLocal reports whether a request is from this machine and for it.
func isLocal(r *http.Request) bool {
	relayed := r.Header.Get("Forwarded") != "" || r.Header.Get("X-Forwarded-For") != ""
	return !relayed && isLoopback(r.RemoteAddr) && isLoopback(r.Host)
}

func isLoopback(address string) bool {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		host = strings.Trim(address, "[]")
	}
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}

// credentials are zero for whoever has not logged in.
type credentials struct {
	User     string `json:"user"`
	Password string `json:"password"`
}

// A tokenDigest stands for a token, so that the time of a look-up says nothing about one.
type tokenDigest [sha256.Size]byte

func digestOf(token string) tokenDigest { return sha256.Sum256([]byte(token)) }

func tokenOf(r *http.Request) tokenDigest { return digestOf(r.Header.Get(tokenHeader)) }

func (c *console) credentialsOf(r *http.Request) (credentials, error) {
	who, loggedIn := c.logins.get(tokenOf(r))
	if !loggedIn && (c.Protected() || !isLocal(r)) {
		return who, errLogIn
	}
	return who, nil
}

func (c *console) logIn(r *http.Request) (any, error) {
	var who credentials
	if err := decode(r, &who); err != nil {
		return nil, err
	}
	who.User = cmp.Or(who.User, "default")
	select {
	case c.guesses <- struct{}{}:
		defer func() { <-c.guesses }()
	case <-r.Context().Done():
		return nil, r.Context().Err()
	}
	_, hangUp, err := c.connect(r, who)
	if err != nil {
		time.Sleep(guessPause)
		return nil, err
	}
	hangUp()
	token := rand.Text()
	c.logins.obtain(digestOf(token), func() credentials { return who })
	return map[string]string{"token": token}, nil
}

func (c *console) logOut(r *http.Request) (any, error) {
	c.logins.remove(tokenOf(r))
	return struct{}{}, nil
}
