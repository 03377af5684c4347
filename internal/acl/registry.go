package acl

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
)

// An Account is a user as it changes over time. A connection keeps the account
// that it signed in to, and so sees a change of rights at once.
type Account struct{ user atomic.Pointer[User] }

// User returns the user as it is now.
func (a *Account) User() *User { return a.user.Load() }

// A Registry holds a server's accounts. It is safe for concurrent use.
type Registry struct {
	standard Account // of the default user, which is never removed

	mu       sync.Mutex
	accounts map[string]*Account
}

// NewRegistry returns a registry of users, among which is the default one.
func NewRegistry(users []*User) *Registry {
	r := new(Registry)
	r.Replace(users)
	return r
}

// Default returns the account of the default user.
func (r *Registry) Default() *Account { return &r.standard }

// Find returns the account with a name, or nil.
func (r *Registry) Find(name string) *Account {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.accounts[name]
}

// All returns the users, in order of name.
func (r *Registry) All() (users []*User) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(r.accounts)) {
		users = append(users, r.accounts[name].User())
	}
	return users
}

// Update replaces a user with what change makes of it. change is given nil if
// there is no such user yet.
func (r *Registry) Update(name string, change func(old *User) (*User, error)) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	account := r.accounts[name]
	if account == nil {
		account = new(Account)
	}
	u, err := change(account.User())
	if err == nil {
		account.user.Store(u)
		r.accounts[name] = account
	}
	return err
}

// Remove closes the account of a user other than the default one, and reports
// whether there was one.
func (r *Registry) Remove(name string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	account := r.accounts[name]
	if account == nil || account == &r.standard {
		return false
	}
	delete(r.accounts, name)
	account.close()
	return true
}

// Replace closes every account but the default one, and opens new ones for
// users, among which is the default one.
func (r *Registry) Replace(users []*User) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, account := range r.accounts {
		if account != &r.standard {
			account.close()
		}
	}
	r.accounts = map[string]*Account{}
	for _, u := range users {
		account := &r.standard
		if u.name != DefaultName {
			account = new(Account)
		}
		account.user.Store(u)
		r.accounts[u.name] = account
	}
}

// close takes all rights from whoever still has the account.
func (a *Account) close() {
	old := a.User()
	u, _ := Rules{Catalog: old.catalog}.NewUser(old.name) // the name was good before
	u.removed = true
	a.user.Store(u)
}

// Closed reports whether the account's user has been removed.
func (a *Account) Closed() bool { return a.User().removed }
