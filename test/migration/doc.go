// Package migration tests moving in from Redis and back out, with files that the
// tests build and a primary that they play. Those that need the real Redis are
// in test/interop.
package migration
