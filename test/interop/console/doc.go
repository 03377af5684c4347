// Package console tests the web console in Chromium. It needs the build tag
// interop, and chromium on the PATH.
package console
