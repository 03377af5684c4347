package config

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// This file turns a file into lines, and a line into words.

const (
	maxFileSize   = 16 << 20
	byteOrderMark = "\ufeff"
	// blanks includes the no-break space that text pasted from a web page has.
	blanks = " \t\v\f\u00a0"
)

var lineEndings = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// readLines returns a text file's lines, at least one. UTF-16 and UTF-32 become
// UTF-8; in any other file the bytes stay as they are.
// Its errors do not name the path.
func readLines(path string) ([]string, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, withoutPath(err)
	}
	defer f.Close()
	return decodeLines(f)
}

func decodeLines(r io.Reader) ([]string, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxFileSize+1))
	if err != nil {
		return nil, withoutPath(err)
	}
	if len(data) > maxFileSize {
		return nil, errors.New("larger than 16 MiB")
	}
	if data, err = detectEncoding(data).NewDecoder().Bytes(data); err != nil {
		return nil, err
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return nil, errors.New("not a text file: it holds a zero byte")
	}
	lines := strings.Split(lineEndings.Replace(string(data)), "\n")
	for i, line := range lines {
		// Files joined end to end have a mark at each joint.
		lines[i] = strings.TrimLeft(line, byteOrderMark)
	}
	return lines, nil
}

// detectEncoding goes by the byte-order mark or, without one, by the zero
// bytes that pad an ASCII first character.
func detectEncoding(data []byte) encoding.Encoding {
	head := string(data[:min(len(data), 4)])
	switch {
	case len(head) < 2:
		return encoding.Nop
	case head == "\xff\xfe\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case head == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case head[:2] == "\xff\xfe", head[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case head[:2] == "\xfe\xff", head[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return encoding.Nop
}

// withoutPath strips the path from a file error, for callers that quote it themselves.
func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

func isComment(s string) bool { return strings.HasPrefix(s, "#") }

// splitLine returns the words of a line, and none for a blank line or a comment.
func splitLine(line string) (words []string, err error) {
	line = strings.TrimLeft(line, blanks)
	if isComment(line) {
		return nil, nil
	}
	// No code page is guessed: a wrong guess would change a password or a path.
	if !utf8.ValidString(line) {
		return nil, errors.New(`not UTF-8: save the file as UTF-8, or write other bytes as "\xHH"`)
	}
	for ; line != ""; line = strings.TrimLeft(line, blanks) {
		var word string
		if word, line, err = cutWord(line); err != nil {
			return nil, err
		}
		words = append(words, word)
	}
	return words, nil
}

// cutWord splits s after its first word, which may end in a quoted part.
func cutWord(s string) (word, rest string, err error) {
	// Taken literally, these would silently become part of a password or a path.
	if first, _ := utf8.DecodeRuneInString(s); strings.ContainsRune("“”„‘’", first) {
		return "", "", errors.New(`typographic quotes: use " or '`)
	}
	end := strings.IndexAny(s, blanks+`"'`)
	if end < 0 {
		return s, "", nil
	}
	quote := s[end]
	if quote != '"' && quote != '\'' {
		return s[:end], s[end:], nil
	}
	buf := []byte(s[:end])
	for rest = s[end+1:]; rest != ""; {
		if rest[0] != quote {
			c, size := unescape(rest, quote)
			buf, rest = append(buf, c), rest[size:]
			continue
		}
		if rest = rest[1:]; rest != "" && strings.TrimLeft(rest, blanks) == rest {
			return "", "", errors.New("a closing quote must be followed by a space")
		}
		return string(buf), rest, nil
	}
	return "", "", errors.New("unbalanced quotes")
}

// unescape returns the byte that s begins with inside the given quotes, and
// the length of its spelling.
func unescape(s string, quote byte) (c byte, size int) {
	if s[0] != '\\' || len(s) == 1 || quote == '\'' && s[1] != '\'' {
		return s[0], 1
	}
	if s[1] == 'x' && len(s) >= 4 {
		if n, err := strconv.ParseUint(s[2:4], 16, 8); err == nil {
			return byte(n), 4
		}
	}
	if i := strings.IndexByte("nrtba", s[1]); i >= 0 {
		return "\n\r\t\b\a"[i], 2
	}
	return s[1], 2
}
