// Package production tests what an operator relies on: access control, limits,
// survival beside hostile clients, shutdown, backups and monitoring.
package production
