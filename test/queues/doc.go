// Package queues tests the Q.* commands from outside: against a single-threaded
// model, for linearizability, and through crashes of workers and of the server.
package queues
