package api

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// A right is what a caller may do.
type right int

const (
	anybody right = iota
	mayRead
	mayWrite
)

// A Gate decides who may do what on one listener.
type Gate struct {
	// Private marks a socket that only the daemon's own user can open. Nothing else is checked.
	Private bool
	// Loopback marks a listener that only this machine can reach, where reading needs no token.
	Loopback bool
	Tokens   []Token
	// Hosts are the names, in lower case, by which the daemon may be reached.
	// "localhost" and any IP address are allowed as well.
	Hosts []string
}

// A Token lets its bearer in.
type Token struct {
	Name, Secret string // the site's own two have no name
	ReadOnly     bool
}

type (
	actorKey struct{}
	gateKey  struct{}
)

// stillAdmitted reports whether the gate as it is now would let a request read. A token may have been withdrawn since it began.
func stillAdmitted(r *http.Request) bool {
	g := r.Context().Value(gateKey{}).(func() Gate)()
	return g.Private || g.check(r, g.tokenOf(r), mayRead) == nil
}

// actor names the caller for the record.
func actor(r *http.Request) string {
	name, _ := r.Context().Value(actorKey{}).(string)
	return name
}

func (g Gate) guard(needs right, next http.Handler, refusedWrite func(actor string, r *http.Request, cause error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Cache-Control", "no-store")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "no-referrer")
		header.Set("Content-Security-Policy", "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'")
		caller := "cli"
		if !g.Private {
			token := g.tokenOf(r)
			if caller = "http " + hostOf(r.RemoteAddr); token != nil && token.Name != "" {
				caller += " as " + token.Name
			}
			if refused := g.check(r, token, needs); refused != nil {
				if needs == mayWrite {
					refusedWrite(caller, r, *refused)
				}
				if refused.status == http.StatusUnauthorized {
					header.Set("WWW-Authenticate", "Bearer")
				}
				fail(w, *refused)
				return
			}
		}
		next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), actorKey{}, caller)))
	})
}

func bearer(r *http.Request) string {
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return token
	}
	return ""
}

// tokenOf returns the token that a request bears, or nil.
func (g Gate) tokenOf(r *http.Request) (found *Token) {
	for i := range g.Tokens {
		if matches(bearer(r), g.Tokens[i].Secret) {
			found = &g.Tokens[i]
		}
	}
	return found
}

func (g Gate) check(r *http.Request, token *Token, needs right) *refusal {
	// A page elsewhere can point its own name at this machine, but it cannot be served from an address of ours.
	host := hostOf(r.Host)
	address, err := netip.ParseAddr(host)
	if err != nil && host != "localhost" && !slices.Contains(g.Hosts, host) {
		return &refusal{http.StatusForbidden, fmt.Sprintf("the host name %q is not listed under http.hosts in the site file", host)}
	}
	if origin := r.Header.Get("Origin"); origin != "" {
		if page, err := url.Parse(origin); err != nil || !strings.EqualFold(page.Host, r.Host) {
			return &refusal{http.StatusForbidden, "a page from another origin may not use this daemon"}
		}
	}

	has := anybody
	// A request that a proxy passes on comes from beyond this machine.
	if g.Loopback && (host == "localhost" || address.IsLoopback()) && r.Header.Get("Forwarded")+r.Header.Get("X-Forwarded-For") == "" {
		has = mayRead
	}
	switch {
	case has >= needs, token != nil && (!token.ReadOnly || needs == mayRead):
		return nil
	case token != nil:
		return &refusal{http.StatusForbidden, "this token is read-only"}
	case bearer(r) != "":
		return &refusal{http.StatusUnauthorized, "the token is wrong"}
	default:
		return &refusal{http.StatusUnauthorized, "send the header `Authorization: Bearer TOKEN`; `ems token SITE` prints the token"}
	}
}

// matches compares hashes, so that the time taken tells nothing of a token, not even its length.
func matches(given, token string) bool {
	a, b := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(token))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1 && token != ""
}

func hostOf(address string) string {
	if host, _, err := net.SplitHostPort(address); err == nil {
		address = host
	}
	return strings.ToLower(strings.TrimSuffix(strings.Trim(address, "[]"), "."))
}
