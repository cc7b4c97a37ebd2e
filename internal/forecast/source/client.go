package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/config"
	"example.com/ems/internal/forecast/series"
	"example.com/ems/internal/lazy"
	"example.com/ems/internal/version"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

const (
	// MaxBytes is the size of the largest answer that is read from a URL.
	MaxBytes = 8 << 20
	// MaxRetryAfter is the longest that a service can have us wait.
	MaxRetryAfter = 25 * time.Hour
)

var (
	// ErrNotSent is wrapped in the error for a request that could not be put together.
	ErrNotSent = errors.New("cannot be queried")
	errAbsent  = errors.New("it has no data for this period")
)

// A BusyError is an answer that asks us to come back later.
type BusyError struct {
	Until   time.Time // zero if it does not say when
	message string
	limited bool // by a rate limit
}

func (e *BusyError) Error() string { return e.message }

// A client makes the requests of one reading of a source.
type client struct {
	*config.Source
	source   site.Source
	token    string
	headers  http.Header
	secrets  []string // never shown, though a service may repeat them
	read     int      // bytes
	answered bool     // a request has succeeded
}

// keyInURL matches a query's value whose name suggests a key, and any word long enough to be one.
var keyInURL = lazy.Regexp(`(?i)(?:key|token|secret|password|auth)\w*=([^&{]+)|[/=]([\w-]{16,})`)

func newClient(s site.Source) (c *client, err error) {
	c = &client{Source: config.SourceOf(&s), source: s, headers: http.Header{"User-Agent": {"ems/" + version.String()}}}
	if c.token, err = c.Token.Read(); err != nil {
		return nil, fmt.Errorf("%s %w: %w", Name(s), ErrNotSent, err)
	}
	c.keepSecret(c.token)
	if body := strings.TrimSpace(c.Body); strings.HasPrefix(body, "{") || strings.HasPrefix(body, "[") {
		c.headers.Set("Content-Type", "application/json")
	} else if body != "" {
		c.headers.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	for name, header := range s.Headers {
		secret, err := header.Secret.Read()
		if err != nil {
			return nil, fmt.Errorf("%s %w: %w", Name(s), ErrNotSent, err)
		}
		c.headers.Set(name, cmp.Or(secret, strings.ReplaceAll(header.Text, "{token}", c.token)))
		if value := c.headers.Get(name); secret != "" || keyInURL().MatchString(name+"=x") {
			c.keepSecret(value[strings.LastIndexByte(value, ' ')+1:])
		}
	}
	for _, m := range keyInURL().FindAllStringSubmatch(s.URL, -1) {
		if m[2] != s.Layout.Column || m[2] == "" {
			c.keepSecret(m[1] + m[2])
		}
	}
	return c, nil
}

// keepSecret hides a secret as it is, and as a URL or JSON would have it.
func (c *client) keepSecret(s string) {
	c.secrets = append(c.secrets, s, url.QueryEscape(s), strings.ReplaceAll(s, "/", `\/`))
}

// sameService reports whether the headers, which may hold a key, may go from one URL on to another.
func sameService(first, next *url.URL) bool {
	return next.Host == first.Host && (first.Scheme != "https" || next.Scheme == "https")
}

var web = http.Client{CheckRedirect: func(next *http.Request, via []*http.Request) error {
	if !sameService(via[0].URL, next.URL) {
		return fmt.Errorf("it redirects to %s://%s; if you trust that, put it in the site file", next.URL.Scheme, next.URL.Host)
	}
	if len(via) > 5 {
		return errors.New("it redirects in a loop")
	}
	return nil
}}

// requestOrWait sits out a short Retry-After in the middle of a reading. To
// give up there would waste what has been read, and a long period would never get through.
func (c *client) requestOrWait(ctx context.Context, address, body string) (page, link string, err error) {
	const maxWait, maxTries = 2 * time.Minute, 3
	for try := 1; ; try++ {
		page, link, err = c.request(ctx, address, body)
		busy, _ := errors.AsType[*BusyError](err)
		if busy != nil && busy.limited && busy.Until.IsZero() && c.answered && c.MinGap > 0 {
			busy.Until = time.Now().Add(min(c.MinGap, time.Minute)) // a provider's limit that does not say how long
		}
		if busy == nil || !c.answered || try == maxTries || busy.Until.IsZero() || time.Until(busy.Until) > maxWait {
			c.answered = c.answered || err == nil
			return page, link, err
		}
		if err := sdk.Sleep(ctx, time.Until(busy.Until)); err != nil {
			return "", "", err
		}
	}
}

// request returns one answer, and its header Link.
func (c *client) request(ctx context.Context, address, body string) (page, link string, err error) {
	ctx, cancel := context.WithTimeout(ctx, c.source.Timeout)
	defer cancel()
	method := http.MethodGet
	if body != "" {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(ctx, method, address, strings.NewReader(body))
	if err != nil {
		return "", "", err
	}
	request.Header = c.headers.Clone()
	response, err := web.Do(request)
	if err != nil {
		return "", "", err
	}
	defer response.Body.Close()
	data, err := io.ReadAll(io.LimitReader(response.Body, MaxBytes+1))
	page, decodeErr := text.Decode(data)
	if series.IsWorkbook(string(data)) {
		page, decodeErr = string(data), nil
	}
	switch c.read += len(data); {
	case response.StatusCode != http.StatusOK:
		return "", "", c.refusal(response, page)
	case err != nil:
		return "", "", err
	case len(data) > MaxBytes:
		return "", "", fmt.Errorf("the answer is larger than the limit of %d MiB; ask for a shorter period", MaxBytes>>20)
	case c.read > series.MaxBytes:
		return "", "", fmt.Errorf("the answers are together larger than the limit of %d MiB; ask for a shorter period", series.MaxBytes>>20)
	case decodeErr == nil && slices.Contains([]string{"", "null"}, strings.TrimSpace(page)):
		return "", "", fmt.Errorf("its answer is empty: %w", errAbsent)
	}
	return page, strings.Join(response.Header.Values("Link"), ","), decodeErr
}

func (c *client) refusal(response *http.Response, page string) error {
	code := response.StatusCode
	answer := fmt.Sprintf("it answers %d %s", code, http.StatusText(code))
	if reason := statedReason(page); reason != "" || page != "" && !strings.HasPrefix(strings.TrimSpace(page), "<") {
		answer += fmt.Sprintf(", %q", c.shorten(cmp.Or(reason, page)))
	}
	until := retryAfter(response.Header.Get("Retry-After"), time.Now())
	if until.IsZero() && code == http.StatusTooManyRequests {
		until = retryAfter(response.Header.Get("X-Ratelimit-Retry-At"), time.Now()) // Forecast.Solar's
	}
	if !until.IsZero() {
		answer += fmt.Sprintf(", and asks to wait %s", time.Until(until).Round(time.Second))
	}
	switch {
	case code == http.StatusTooManyRequests:
		return &BusyError{until, answer + "; that is its rate limit, so raise `refresh`", true}
	case !until.IsZero() || code >= http.StatusInternalServerError:
		return &BusyError{until, answer, false}
	case code == http.StatusNoContent, code == http.StatusNotFound:
		return fmt.Errorf("%s: %w, or `url` or the provider's keys are wrong", answer, errAbsent)
	case code == http.StatusUnauthorized, code == http.StatusForbidden:
		return errors.New(answer + "; check `token` and `headers`")
	}
	return errors.New(answer + "; check `url` and `headers`, or the provider's keys")
}

// retryAfter reads seconds or a date, and returns the zero time for anything else.
func retryAfter(header string, now time.Time) time.Time {
	if seconds, err := strconv.ParseFloat(header, 64); err == nil && seconds > 0 {
		return now.Add(time.Duration(min(seconds, MaxRetryAfter.Seconds()) * float64(time.Second)))
	}
	at, err := http.ParseTime(header)
	if err != nil {
		at, err = time.Parse(time.RFC3339, header)
	}
	if err == nil && at.After(now) {
		return now.Add(min(at.Sub(now), MaxRetryAfter))
	}
	return time.Time{}
}

// failure names the service, and leaves out the URL.
func (c *client) failure(err error) error {
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("%s: no answer in %s; check the network, or raise `timeout`", Name(c.source), c.source.Timeout)
	}
	return fmt.Errorf("%s: %w", Name(c.source), err)
}

// A redactedError keeps its cause, but not the secrets in that cause's words.
type redactedError struct {
	cause   error
	message string
}

func (e redactedError) Error() string { return e.message }
func (e redactedError) Unwrap() error { return e.cause }

func (c *client) redact(s string) string {
	for _, secret := range c.secrets {
		if secret != "" {
			s = strings.ReplaceAll(s, secret, "***")
		}
	}
	return s
}

// shorten makes a service's words fit for a message.
func (c *client) shorten(s string) string {
	return fmt.Sprintf("%.200s", strings.Join(strings.Fields(c.redact(s)), " "))
}
