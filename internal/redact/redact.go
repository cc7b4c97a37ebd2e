// Package redact takes secrets out of text that quotes a site's files. It leaves out more than it must, rather than less.
package redact

import (
	"strings"

	"example.com/ems/internal/lazy"
)

const (
	secretKey = `[\w-]*(?:pass|token|secret|key|auth|cookie)[\w-]*`
	// restOfURL leaves the backslash of an escaped quote.
	restOfURL = `[^\s"'\\]*(?:\\[^\s"'][^\s"'\\]*)*`
)

var (
	userInURL = lazy.Regexp(`(://)[^/?\s"']*@`)
	// unclearURL has either a slash in its password, or a port and an @ in its path. Each side of the @ may be the secret.
	unclearURL = lazy.Regexp(`(://)[^/?\s"':]*:[^\s"']*[/?][^\s"']*@` + restOfURL)
	// login is a user and a password whose URL has lost its scheme.
	login       = lazy.Regexp(`(")[^\s"':/@]*:[^\s"']*@`)
	webAddress  = lazy.Regexp(`(?i)((?:https?|wss?)://[^/?\s"',}]+)[/?]` + restOfURL)
	secretValue = lazy.Regexp(`(?i)(\b` + secretKey + `["']?:[ \t]+)("[^"\n]*"|'[^'\n]*'|[^\s{\[][^,}\n]*)`)
	// secretField is one in a form, or in JSON without spaces.
	secretField = lazy.Regexp(`(?i)(\b` + secretKey + `(?:=|\\?":\\?"))[^\s&"'\\]+`)
	// secretBlock begins a value that stands on the next lines.
	secretBlock = lazy.Regexp(`(?i)^[\s#-]*` + secretKey + `:[ \t]+[|>][-+\d]*\s*$`)
)

// URLs removes the user of each URL, and the path and the query of each web address.
func URLs(s string) string {
	s = unclearURL().ReplaceAllString(s, "${1}REDACTED")
	s = login().ReplaceAllString(userInURL().ReplaceAllString(s, "$1"), "$1")
	return webAddress().ReplaceAllString(s, "$1/REDACTED")
}

// File also removes the value of any key that is named like a secret.
func File(s string) string {
	var kept strings.Builder
	depth := -1 // of the key whose block is being left out
	for line := range strings.Lines(s) {
		indent := len(line) - len(strings.TrimLeft(line, " \t#-"))
		if depth >= 0 && (indent > depth || strings.TrimSpace(line) == "") {
			continue
		}
		if depth = -1; secretBlock().MatchString(line) {
			depth = indent
		}
		kept.WriteString(line)
	}
	return secretField().ReplaceAllString(secretValue().ReplaceAllString(URLs(kept.String()), `$1"REDACTED"`), "${1}REDACTED")
}
