package version

import "runtime/debug"

// Revision returns the first digits of the commit that the program was built
// from, or zeros if the build does not say, and whether files had been changed.
func Revision() (commit string, modified bool) {
	commit = "00000000"
	if build, ok := debug.ReadBuildInfo(); ok {
		for _, s := range build.Settings {
			if s.Key == "vcs.revision" && len(s.Value) >= len(commit) {
				commit = s.Value[:len(commit)]
			}
			modified = modified || s.Key == "vcs.modified" && s.Value == "true"
		}
	}
	return commit, modified
}
