package syntax

import (
	"fmt"
	"strings"

	"sluice/internal/script/number"
)

// A Token is a kind of word. Keywords and punctuation are their own spelling.
type Token string

// The operators.
const (
	Plus     Token = "+"
	Minus    Token = "-"
	Times    Token = "*"
	Divide   Token = "/"
	Modulo   Token = "%"
	Power    Token = "^"
	Equal    Token = "=="
	NotEqual Token = "~="
	Less     Token = "<"
	AtMost   Token = "<="
	Greater  Token = ">"
	AtLeast  Token = ">="
	And      Token = "and"
	Or       Token = "or"
	Not      Token = "not"
	Concat   Token = ".."
	Length   Token = "#"
)

const nameToken, stringToken, numberToken, endOfSource Token = "<name>", "<string>", "<number>", "<eof>"

// MaxTokens bounds a chunk, and so the time and memory that compiling it takes.
const MaxTokens = 2_000_000

// A lexer stands on one token. A copy of it can look ahead.
type lexer struct {
	source     string
	start, end int // of the token
	line       int // at end
	lastLine   int // at the end of the token before
	count      int

	token  Token
	text   string // of a name or a string; it may alias source
	number float64
}

// failNear abandons the parse.
func (l *lexer) failNear(message, near string) {
	const maxQuoted = 1000
	near, _, _ = strings.Cut(near[:min(len(near), maxQuoted)], "\x00")
	panic(&Error{l.line, message + " near '" + near + "'"})
}

// fail abandons the parse at the current token.
func (l *lexer) fail(message string) {
	near := l.source[l.start:l.end]
	switch {
	case l.token == endOfSource:
		near = string(endOfSource)
	case l.token == stringToken && near[0] != '[':
		near = near[:1] + l.text + near[:1]
	case near[0] == 0:
		panic(&Error{l.line, message})
	case near[0] < ' ' || near[0] == 0x7f:
		near = fmt.Sprintf("char(%d)", near[0])
	}
	l.failNear(message, near)
}

// peek returns the byte i places after what has been read, or 0 past the source.
func (l *lexer) peek(i int) byte {
	if l.end+i < len(l.source) {
		return l.source[l.end+i]
	}
	return 0
}

func (l *lexer) exhausted() bool { return l.end == len(l.source) }

// advance moves to the next token.
func (l *lexer) advance() {
	l.lastLine = l.line
	if l.count++; l.count > MaxTokens {
		panic(&Error{l.line, "chunk is too long"})
	}
	l.skipBlanks()
	l.start = l.end
	switch c := l.peek(0); {
	case l.exhausted():
		l.token = endOfSource
	case isLetter(c):
		l.readWord()
	case isDigit(c) || c == '.' && isDigit(l.peek(1)):
		l.readNumber()
	case c == '"' || c == '\'':
		l.token, l.text = stringToken, l.readQuoted(c)
	case c == '[' && (l.peek(1) == '[' || l.peek(1) == '='):
		level, ok := l.bracket()
		if !ok {
			l.failNear("invalid long string delimiter", l.source[l.start:l.start+1+level])
		}
		l.token, l.text = stringToken, l.readLong(level, "string")
	default:
		l.readPunctuation(c)
	}
}

func (l *lexer) skipBlanks() {
	for {
		switch c := l.peek(0); {
		case isNewline(c):
			l.skipNewline()
		case c == ' ' || c == '\t' || c == '\v' || c == '\f':
			l.end++
		case c == '-' && l.peek(1) == '-':
			l.end += 2
			l.skipComment()
		default:
			return
		}
	}
}

// skipNewline takes CR, LF, or one of each in either order.
func (l *lexer) skipNewline() {
	if isNewline(l.peek(1)) && l.peek(1) != l.peek(0) {
		l.end++
	}
	l.end++
	l.line++
}

func (l *lexer) skipComment() {
	if l.peek(0) == '[' {
		if level, ok := l.bracket(); ok {
			l.readLong(level, "comment")
			return
		}
	}
	for !l.exhausted() && !isNewline(l.peek(0)) {
		l.end++
	}
}

func (l *lexer) skipAlphanumerics() {
	for isLetter(l.peek(0)) || isDigit(l.peek(0)) {
		l.end++
	}
}

func (l *lexer) readWord() {
	l.skipAlphanumerics()
	switch word := l.source[l.start:l.end]; word {
	case "and", "break", "do", "else", "elseif", "end", "false", "for", "function", "if", "in",
		"local", "nil", "not", "or", "repeat", "return", "then", "true", "until", "while":
		l.token = Token(word)
	default:
		l.token, l.text = nameToken, word
	}
}

func (l *lexer) readNumber() {
	for isDigit(l.peek(0)) || l.peek(0) == '.' {
		l.end++
	}
	if (l.peek(0) == 'e' || l.peek(0) == 'E') && (l.peek(1) == '+' || l.peek(1) == '-') {
		l.end += 2
	}
	l.skipAlphanumerics()
	f, ok := number.Parse(l.source[l.start:l.end])
	if l.token, l.number = numberToken, f; !ok {
		l.fail("malformed number")
	}
}

// readPunctuation takes any other byte for a token too, which no rule accepts.
func (l *lexer) readPunctuation(c byte) {
	l.end++
	switch c {
	case '=', '~', '<', '>':
		if l.peek(0) == '=' {
			l.end++
		}
	case '.':
		for l.peek(0) == '.' && l.end-l.start < len("...") {
			l.end++
		}
	}
	l.token = Token(l.source[l.start:l.end])
}

func (l *lexer) readQuoted(quote byte) string {
	var unescaped []byte // what precedes copied
	l.end++
	for copied := l.end; ; {
		switch c := l.peek(0); {
		case l.exhausted():
			l.failNear("unfinished string", string(endOfSource))
		case isNewline(c):
			l.failNear("unfinished string", string(quote)+string(unescaped)+l.source[copied:l.end])
		case c == quote:
			l.end++
			return string(unescaped) + l.source[copied:l.end-1]
		case c == '\\' && l.end+1 < len(l.source):
			unescaped = append(unescaped, l.source[copied:l.end]...)
			code := l.readEscape()
			if code > 255 {
				l.failNear("escape sequence too large", string(quote)+string(unescaped))
			}
			unescaped, copied = append(unescaped, byte(code)), l.end
		default:
			l.end++
		}
	}
}

func (l *lexer) readEscape() (code int) {
	l.end++
	c := l.peek(0)
	switch {
	case isNewline(c):
		l.skipNewline()
		return '\n'
	case isDigit(c):
		for digits := 0; digits < 3 && isDigit(l.peek(0)); digits++ {
			code = code*10 + int(l.peek(0)-'0')
			l.end++
		}
		return code
	}
	l.end++
	if i := strings.IndexByte("abfnrtv", c); i >= 0 {
		c = "\a\b\f\n\r\t\v"[i]
	}
	return int(c)
}

// bracket counts the equals signs after the next byte, and reports whether that
// byte follows them again to make a long bracket.
func (l *lexer) bracket() (level int, ok bool) {
	for l.peek(1+level) == '=' {
		level++
	}
	return level, l.peek(1+level) == l.peek(0)
}

// readLong reads from an opening long bracket to the closing one.
func (l *lexer) readLong(level int, what string) string {
	if l.end += level + 2; isNewline(l.peek(0)) {
		l.skipNewline()
	}
	var text []byte
	for !l.exhausted() {
		c := l.peek(0)
		if isNewline(c) {
			l.skipNewline()
			text = append(text, '\n')
			continue
		}
		if c == ']' {
			if closing, ok := l.bracket(); ok && closing == level {
				l.end += level + 2
				return string(text)
			}
		}
		text = append(text, c)
		l.end++
	}
	l.failNear("unfinished long "+what, string(endOfSource))
	return ""
}

func isLetter(c byte) bool  { return (c|('a'-'A'))-'a' < 26 || c == '_' }
func isDigit(c byte) bool   { return c-'0' < 10 }
func isNewline(c byte) bool { return c == '\n' || c == '\r' }
