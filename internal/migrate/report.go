package migrate

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
)

// A Report records what an import did, beyond what the keyspace shows.
type Report struct {
	// Skip allows leaving out what Sluice cannot hold. Without it, the first such
	// thing is an [*UnsupportedError].
	Skip bool

	Omissions []Omission
	Commands  int      // that were read
	Expired   int      // keys whose time had passed
	Notes     []string // on bytes that were passed over
}

// An Omission is one kind of thing that was left out.
type Omission struct {
	What  string
	Count int
	Keys  []string // the first few
}

const shownKeys = 20

// An UnsupportedError reports something that Sluice cannot hold or do.
type UnsupportedError struct{ What string }

func (e *UnsupportedError) Error() string { return "Sluice does not support " + e.What }

func describeKey(db int, name []byte) string {
	if db == 0 {
		return fmt.Sprintf("%.200q", name)
	}
	return fmt.Sprintf("%.200q in database %d", name, db)
}

// leaveOut records an omission, if that is allowed. The key may be empty.
func (r *Report) leaveOut(what, key string) error {
	if !r.Skip {
		return &UnsupportedError{what}
	}
	i := slices.IndexFunc(r.Omissions, func(o Omission) bool { return o.What == what })
	if i < 0 {
		i, r.Omissions = len(r.Omissions), append(r.Omissions, Omission{What: what})
	}
	o := &r.Omissions[i]
	if o.Count++; key != "" && len(o.Keys) < shownKeys && !slices.Contains(o.Keys, key) {
		o.Keys = append(o.Keys, key)
	}
	return nil
}

func (o Omission) String() string {
	text := o.What
	if o.Count > 1 {
		text += fmt.Sprintf(", %d times", o.Count)
	}
	if len(o.Keys) > 0 {
		text += ": " + strings.Join(o.Keys, ", ")
	}
	if len(o.Keys) == shownKeys && o.Count > shownKeys {
		text += " and more"
	}
	return text
}

// Flush logs the omissions and the notes, and forgets them.
func (r *Report) Flush(logger *slog.Logger) {
	for _, o := range r.Omissions {
		logger.Warn("left out, as import-skip-unsupported allows: " + o.String())
	}
	for _, note := range r.Notes {
		logger.Warn(note)
	}
	r.Omissions, r.Notes = nil, nil
}
