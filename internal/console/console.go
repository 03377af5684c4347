// Package console is the web console of the admin port: a page, and the JSON
// routes that the page calls.
//
// It has no way to the data but that of any client. Each request opens a
// connection, authenticates as whoever logged in and sends ordinary commands, so
// what the server refuses that user, it refuses the console. Nothing runs between
// requests: a console that nobody looks at costs nothing.
package console

import (
	"embed"
	"encoding/json"
	"errors"
	"io/fs"
	"net"
	"net/http"
	"strconv"
	"time"

	"sluice/internal/client"
)

//go:embed web
var files embed.FS

// Options are what a console is made from. The functions may be called concurrently.
type Options struct {
	// Dial opens a client's connection to the server.
	Dial func() (net.Conn, error)
	// Protected reports whether such a connection must authenticate.
	Protected func() bool
	Databases int
}

const (
	// maxConnections bounds the connections that the console has open at once.
	maxConnections = 4
	// maxText is how much of an element is shown, and the longest name that is listed.
	maxText     = 64 << 10
	maxBody     = 4 * maxText
	bodyTimeout = 10 * time.Second
)

// policy allows the console's own files and nothing else. With Trusted Types and
// no policy to make them, the browser refuses to parse any string as markup.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

type console struct {
	Options
	connections chan struct{} // holds a token for each that is open
	guesses     chan struct{} // and for each log-in that is being checked
	logins      *expiring[tokenDigest, credentials]
	surveys     *expiring[viewpoint, *survey]
}

// Handler returns the console. Its routes are / and those below /console/.
func Handler(o Options) http.Handler {
	c := &console{
		Options: o, connections: make(chan struct{}, maxConnections), guesses: make(chan struct{}, maxGuesses),
		logins: newExpiring[tokenDigest, credentials](maxLogins, loginLife), surveys: newExpiring[viewpoint, *survey](maxSurveys, historySpan),
	}
	web, _ := fs.Sub(files, "web") // it fails only for a malformed name
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, web, "index.html") })
	mux.HandleFunc("GET /console/{file}", func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, web, r.PathValue("file")) })
	mux.Handle("POST /console/api/login", route(c.logIn))
	mux.Handle("POST /console/api/logout", route(c.logOut))
	mux.Handle("GET /console/api/overview", c.connected(c.overview))
	mux.Handle("GET /console/api/queue", c.connected(c.queue))
	mux.Handle("POST /console/api/pause", c.connected(action(pause)))
	mux.Handle("POST /console/api/resume", c.connected(action(resume)))
	mux.Handle("POST /console/api/cancel", c.connected(action(cancel)))
	mux.Handle("POST /console/api/redrive", c.connected(action(redrive)))
	mux.Handle("POST /console/api/purge", c.connected(action(purge)))
	return c.guard(http.NewCrossOriginProtection().Handler(mux))
}

// A route answers a request of the page's with a value for JSON.
type route func(*http.Request) (any, error)

func (answer route) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var value any
	err := errNotFromPage
	if r.Header.Get(pageHeader) != "" {
		if r.Body = http.MaxBytesReader(w, r.Body, maxBody); r.Method == http.MethodPost {
			_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(bodyTimeout)) // a real connection always can
		}
		value, err = answer(r)
	}
	w.Header().Set("Content-Type", "application/json")
	if err != nil {
		f := failureOf(err)
		w.WriteHeader(f.status)
		value = f
	}
	_ = json.NewEncoder(w).Encode(value) // it fails only if the browser has gone
}

// A visit is one request, with its connection.
type visit struct {
	*http.Request
	viewpoint
	conn *client.Conn
}

// A viewpoint decides which queues are seen.
type viewpoint struct {
	user string // "" for whoever has not logged in
	db   int
}

// connected gives a route a connection that has the user's rights and database.
func (c *console) connected(answer func(*visit) (any, error)) route {
	return func(r *http.Request) (any, error) {
		who, err := c.credentialsOf(r)
		if err != nil {
			return nil, err
		}
		db, err := number(r, "db", c.Databases-1)
		if err != nil {
			return nil, err
		}
		conn, hangUp, err := c.connect(r, who)
		if err != nil {
			return nil, err
		}
		defer hangUp()
		if db != 0 {
			if _, err := conn.Call("SELECT", strconv.Itoa(db)); err != nil {
				return nil, err
			}
		}
		return answer(&visit{r, viewpoint{who.User, db}, conn})
	}
}

// connect authenticates every time, so a password that has changed ends a log-in.
func (c *console) connect(r *http.Request, who credentials) (conn *client.Conn, hangUp func(), err error) {
	select {
	case c.connections <- struct{}{}:
	case <-r.Context().Done():
		return nil, nil, r.Context().Err()
	}
	socket, err := c.Dial()
	if err != nil {
		<-c.connections
		return nil, nil, err
	}
	conn = client.New(r.Context(), socket)
	conn.Keep = maxText
	hangUp = func() {
		conn.Close()
		<-c.connections
	}
	if who.User != "" {
		if _, err := conn.Call("AUTH", who.User, who.Password); err != nil {
			hangUp()
			return nil, nil, err
		}
	}
	return conn, hangUp, nil
}

// number reads a parameter from 0 to most. A missing one is 0.
func number(r *http.Request, name string, most int) (int, error) {
	text := r.URL.Query().Get(name)
	n, err := strconv.Atoi(text)
	if text != "" && (err != nil || n < 0 || n > most) {
		return 0, badRequest("%s must be a number from 0 to %d.", name, most)
	}
	return n, nil
}

func decode(r *http.Request, into any) error {
	err := json.NewDecoder(r.Body).Decode(into)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return badRequest("The request is too large.")
	} else if err != nil {
		return badRequest("The request is malformed: %v.", err)
	}
	return nil
}
