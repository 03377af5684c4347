// Package interop holds the tests that need programs besides Go: redis-server as
// the reference, Redis's tools, client libraries and job frameworks. They are
// built with the tag "interop" and run by "make interop"; .ci/run installs what
// they need. A missing program fails its test.
package interop
