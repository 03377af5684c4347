package session

func upperASCII(s string) string {
	b := []byte(s)
	for i, c := range b {
		if 'a' <= c && c <= 'z' {
			b[i] -= 'a' - 'A'
		}
	}
	return string(b)
}

// Callable returns the commands and subcommands that have not been removed.
func (t *Table) Callable() (callable []*Command) {
	for _, c := range t.all {
		if c.called != "" {
			callable = append(append(callable, c), c.Subcommands...)
		}
	}
	return callable
}
