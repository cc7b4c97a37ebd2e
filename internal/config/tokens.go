package config

import (
	"example.com/ems/internal/lazy"
	"example.com/ems/internal/yamlfile"
)

// A Token lets one person or program use the API. The record shows its name.
type Token struct {
	Name     string
	Secret   Secret // if none is given, the daemon makes it
	ReadOnly bool
}

// tokenName is also part of a file's name.
var tokenName = lazy.Regexp(`^[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}$`)

// ReadTokens reads `http.tokens`.
func ReadTokens(n *yamlfile.Node) (tokens []Token) {
	for _, pair := range n.Pairs() {
		if !tokenName().MatchString(pair.Name) {
			pair.Key.Fail("a token's name has up to 64 letters, digits and any of _ . @ -")
			continue
		}
		pair.Value.Keys("token", "read_only")
		tokens = append(tokens, Token{pair.Name, ReadSecret(pair.Value.Get("token")), pair.Value.Get("read_only").Bool(false)})
	}
	return tokens
}
