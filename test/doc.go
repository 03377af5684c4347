// Package test holds the black-box tests. They reach the server only as a client
// or an operator can, through sockets, flags and signals, and need nothing but
// Go. Tests that need other programs are in test/interop.
package test
