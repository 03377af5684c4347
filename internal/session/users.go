package session

import (
	"slices"
	"strings"
	"sync"
	"time"

	"sluice/internal/acl"
)

// Users are a server's users, with the settings and the file that define them.
type Users struct {
	*acl.Registry
	Denials acl.Log

	service *Service
	catalog acl.Catalog

	mu       sync.Mutex
	password string // the value of requirepass that was last applied
}

func (u *Users) init(s *Service) {
	u.service, u.password = s, s.settings.Current().RequirePass
	for _, cmd := range s.table.all {
		u.catalog = append(u.catalog, cmd.Needs.Command)
	}
	u.Registry = acl.NewRegistry([]*acl.User{u.Rules().DefaultUser(u.password)})
}

// Users returns the users. There is only the default one until [Users.Start].
func (s *Service) Users() *Users { return &s.users }

// Open reports whether a connection can act without a password.
func (u *Users) Open() bool { return u.Default().User().Open() }

// Rules returns what gives rules their meaning just now.
func (u *Users) Rules() acl.Rules {
	return acl.Rules{Catalog: u.catalog, AllChannels: u.service.settings.Current().ACLAllChannels}
}

// Start defines the users of the configuration, before there is any session.
func (u *Users) Start() error {
	users, err := u.read()
	if err == nil {
		u.Replace(users)
	}
	return err
}

// read returns the users of the ACL file, or else of the user directives.
func (u *Users) read() ([]*acl.User, error) {
	settings := u.service.settings.Current()
	var definitions []acl.Definition
	for _, words := range settings.Users {
		definitions = append(definitions, acl.Definition{Place: "user directive", Words: append([]string{"user"}, words...)})
	}
	if settings.ACLFile != "" {
		lines, err := settings.ReadACLFile()
		if err != nil {
			return nil, err
		}
		definitions = acl.Definitions(settings.ACLFile, lines)
	}
	users, err := u.Rules().Define(definitions, u.Rules().DefaultUser(settings.RequirePass))
	if err == nil && settings.RequirePass != "" && slices.ContainsFunc(users, isOpenDefault) {
		u.service.logger.Warn("requirepass has no effect: the default user is defined with nopass")
	}
	return users, err
}

func isOpenDefault(u *acl.User) bool { return u.Name() == acl.DefaultName && u.Open() }

// Reload replaces the users with those of the ACL file, or changes nothing. It
// waits for the file and for the shards. by asked for it, and is left to hear the
// outcome.
func (u *Users) Reload(by *Session) error {
	users, err := u.read()
	if err != nil {
		return err
	}
	r := Runner{service: u.service, tx: u.service.engine.NewTx()}
	r.tx.HoldAll(nil)
	defer r.tx.Release()
	u.Replace(users)
	r.enforceRights(by)
	r.tx.Finish()
	return nil
}

// followSettings gives the default user a changed requirepass.
func (u *Users) followSettings() {
	u.mu.Lock()
	defer u.mu.Unlock()
	if password := u.service.settings.Current().RequirePass; password != u.password {
		u.password = password
		_ = u.Update(acl.DefaultName, func(old *acl.User) (*acl.User, error) { return old.WithPassword(password), nil })
	}
}

func (u *Users) log(s *Session, what acl.Incident) {
	var client strings.Builder
	now := time.Now()
	s.describe(&client, now, false)
	u.Denials.Add(what, strings.TrimSuffix(client.String(), "\n"), now, u.service.settings.Current().ACLLogMaxLen)
}
