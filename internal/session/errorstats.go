package session

import (
	"bytes"
	"strings"
	"sync"

	"sluice/proto"
)

// Scripts can make up codes. Those that go beyond these bounds count as ERR.
const (
	maxErrorCodes      = 128
	maxErrorCodeLength = 32
)

// errorCounts are one runner's error replies, by their first word.
type errorCounts struct {
	mu     sync.Mutex // for the sake of INFO
	byCode map[string]uint64
}

func (e *errorCounts) add(text string) {
	code, _, spaced := strings.Cut(text, " ")
	e.mu.Lock()
	defer e.mu.Unlock()
	if _, known := e.byCode[code]; !known && (len(e.byCode) >= maxErrorCodes || !isErrorCode(code)) || !spaced {
		code = "ERR"
	}
	if e.byCode == nil {
		e.byCode = map[string]uint64{}
	}
	e.byCode[strings.Clone(code)]++ // not to keep all of text alive
}

// isErrorCode reports whether a word can stand in the name of a field of INFO.
func isErrorCode(word string) bool {
	return word != "" && len(word) <= maxErrorCodeLength && isToken([]byte(word)) && !strings.ContainsAny(word, "#:,=")
}

func (e *errorCounts) addTo(total map[string]uint64) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for code, n := range e.byCode {
		total[code] += n
	}
}

func (e *errorCounts) reset() {
	e.mu.Lock()
	defer e.mu.Unlock()
	clear(e.byCode)
}

// countRejection counts a request that did not run. cmd is nil if there is no such command.
func (s *runnerStats) countRejection(cmd *Command, text string) {
	if cmd != nil {
		s.commands[cmd.id].rejected.Add(1)
	}
	s.errors.add(text)
}

func (s *runnerStats) countFailure(cmd *Command, text string) {
	s.commands[cmd.id].failed.Add(1)
	s.errors.add(text)
}

// errorIn returns the text of a reply that is an error, or else "".
func errorIn(reply []byte) string {
	if len(reply) == 0 || proto.Kind(reply[0]) != proto.Error {
		return ""
	}
	return string(bytes.TrimSuffix(reply[1:], []byte("\r\n")))
}

// countScriptReply counts a script that has ended in an error. As in Redis, an
// error that it passes on from its last failed command is not counted again.
func (s *runnerStats) countScriptReply(cmd *Command, reply []byte, lastError string) {
	switch text := errorIn(reply); {
	case text == "":
	case lastError != "" && strings.HasPrefix(text, lastError):
		s.commands[cmd.id].failed.Add(1)
	default:
		s.countFailure(cmd, text)
	}
}
