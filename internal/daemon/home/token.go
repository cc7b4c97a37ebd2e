package home

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"example.com/ems/engine/site"
	"example.com/ems/internal/config"
	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk/text"
)

// minToken keeps a token from being guessed over the network.
const minToken = 16

// An APIToken is a token that can be used.
type APIToken struct {
	Name, Secret string // the site's own two have no name
	ReadOnly     bool
}

// A source says where a token is.
type source struct {
	config.Token
	key  string // in the site file
	made bool   // by the daemon
}

func (h *Home) sources(s *site.Site) (sources []source) {
	add := func(token config.Token, key, file string) {
		made := !token.Secret.Given()
		if made {
			token.Secret = config.Secret{File: filepath.Join(h.kept(), file)}
		}
		sources = append(sources, source{token, key, made})
	}
	secret := func(s site.Secret) config.Secret {
		return config.Secret{File: s.File, Env: s.Env, Position: yamlfile.Position(s.Position)}
	}
	add(config.Token{Secret: secret(s.HTTP.Token)}, "http.token", "token")
	add(config.Token{Secret: secret(s.HTTP.ReadToken), ReadOnly: true}, "http.read_token", "read-token")
	for _, token := range config.Of(s).Tokens {
		add(token, "http.tokens."+token.Name, "token-"+token.Name)
	}
	return sources
}

// Token returns the token of a site's API that may write, or the one that may only read.
func Token(s *site.Site, readOnly bool) (string, error) {
	return find(s, func(t source) bool { return t.Name == "" && t.ReadOnly == readOnly }, "")
}

// NamedToken returns a token that is listed under http.tokens.
func NamedToken(s *site.Site, name string) (string, error) {
	return find(s, func(t source) bool { return t.Name == name }, name)
}

func find(s *site.Site, wanted func(source) bool, name string) (string, error) {
	h, err := Of(s.Path, s.DataDir)
	if err != nil {
		return "", err
	}
	var names []string
	for _, t := range h.sources(s) {
		if names = append(names, t.Name); !wanted(t) {
			continue
		}
		if t.missing() {
			return "", fmt.Errorf("the daemon makes the token when it first runs with `http` in %s", s.Path)
		}
		return t.read()
	}
	return "", fmt.Errorf("there is no token %q under http.tokens%s", name, text.Suggest(name, names))
}

// Tokens returns the tokens that can be used, and why others cannot. With create,
// it first makes those that are the daemon's to make.
func (h *Home) Tokens(s *site.Site, create bool) ([]APIToken, error) {
	var tokens []APIToken
	var keys []string
	var faults []error
	for _, t := range h.sources(s) {
		if t.missing() && !create {
			continue
		} else if t.missing() {
			if err := os.WriteFile(t.Secret.File, []byte(rand.Text()+"\n"), 0o600); err != nil {
				faults = append(faults, fmt.Errorf("%s: cannot save the token, so it cannot be used: %w", t.key, err))
				continue
			}
		}
		secret, err := t.read()
		twin := slices.IndexFunc(tokens, func(other APIToken) bool { return other.Secret == secret })
		switch {
		case err != nil:
			faults = append(faults, fmt.Errorf("%s: %w", t.key, err))
		case twin >= 0:
			tokens[twin].ReadOnly = tokens[twin].ReadOnly || t.ReadOnly
			faults = append(faults, fmt.Errorf("%s is the same as %s; give each its own. Until then, the token has the lower of the two access levels", t.key, keys[twin]))
		default:
			tokens, keys = append(tokens, APIToken{t.Name, secret, t.ReadOnly}), append(keys, t.key)
		}
	}
	return tokens, errors.Join(faults...)
}

func (t source) missing() bool {
	info, err := os.Stat(t.Secret.File)
	return t.made && (errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || err == nil && info.Size() == 0)
}

func (t source) read() (string, error) {
	token, err := t.Secret.Read()
	switch {
	case err == nil && len(token) >= minToken:
		return token, nil
	case errors.Is(err, fs.ErrPermission):
		return "", err
	case t.made:
		return "", fmt.Errorf("%s is damaged; delete it, and the daemon makes a new token", t.Secret.File)
	case err == nil:
		err = fmt.Errorf("%s: a token needs at least %d characters; `openssl rand -hex 16` makes one", t.Secret.Position, minToken)
	}
	return "", err
}
