package source

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/config"
	"example.com/ems/internal/forecast/series"
	"example.com/ems/internal/lazy"
	"example.com/ems/internal/walltime"
	"example.com/ems/sdk/text"
)

const (
	// maxRequests bounds one reading: three years of days, or of pages.
	maxRequests = 1100
	// maxPages bounds the pages of one period, lest a faulty service be asked without end.
	maxPages = 200
)

// download reads the answers for a period. If a later request fails, it returns the error with what the earlier ones gave.
func (r *Reader) download(ctx context.Context, s site.Source, q series.Quantity, from, to time.Time) (values series.Series, notes []string, err error) {
	c, err := newClient(s)
	if err != nil {
		return nil, nil, err
	}
	pages, err := r.share(c, q, from, to, func() ([]string, error) { return c.period(ctx, from, to) })
	if pages != nil {
		table, unread := series.Parse(Name(s), LayoutOf(s), pages...)
		if unread == nil {
			values, notes, unread = readTable(table, s, q, from.Location())
		} else if reason := statedReason(pages[0]); reason != "" {
			unread = fmt.Errorf("%w; the service says %q", unread, c.shorten(reason))
		}
		err = cmp.Or(err, unread)
	}
	if err != nil {
		err = redactedError{err, c.redact(err.Error())}
	}
	return values, notes, err
}

// period asks for each part of a period, and follows the pages of each answer.
func (c *client) period(ctx context.Context, from, to time.Time) ([]string, error) {
	edges := c.edges(from, to)
	if len(edges) > maxRequests {
		return nil, fmt.Errorf("%s: the period needs more than the limit of %d requests; ask for a shorter one", Name(c.source), maxRequests)
	}
	var pages []string
	var absent error
	for i := 1; i < len(edges); i++ {
		more, err := c.pages(ctx, edges[i-1], edges[i])
		// Tomorrow's prices are not out before noon.
		if errors.Is(err, errAbsent) {
			absent = err
		} else if err != nil {
			return pages, c.failure(err)
		}
		pages = append(pages, more...)
	}
	if len(pages) == 0 {
		return nil, c.failure(absent)
	}
	return pages, nil
}

// edges divides the days of a period among requests.
func (c *client) edges(from, to time.Time) []time.Time {
	from, to = walltime.StartOfDay(from), walltime.StartOfDay(to)
	if zone, err := time.LoadLocation(c.DayZone); c.DayZone != "" && err == nil {
		from, to = walltime.StartOfDay(from.In(zone)), addDays(to.Add(-time.Second).In(zone), 1)
	}
	days := c.Days
	if template := c.source.URL + c.Body; config.IsDaily(template) {
		days = 1
	} else if !config.HasDates(template) {
		days = 0
	}
	edges := []time.Time{from}
	for next := addDays(from, days); days > 0 && next.Before(to) && len(edges) <= maxRequests; next = addDays(next, days) {
		edges = append(edges, next)
	}
	return append(edges, to)
}

// addDays returns the start of the day so many days after t's.
func addDays(t time.Time, days int) time.Time {
	return walltime.Reached(walltime.Shown(t).Truncate(24*time.Hour).AddDate(0, 0, days), t.Location())
}

func (c *client) pages(ctx context.Context, from, to time.Time) (pages []string, err error) {
	// The loader has checked the formats.
	address, _ := config.FillDates(c.source.URL, from, to, strings.NewReplacer(" ", "%20").Replace)
	body, _ := config.FillDates(c.Body, from, to, strings.TrimSpace)
	address, body = strings.ReplaceAll(address, "{token}", url.QueryEscape(c.token)), strings.ReplaceAll(body, "{token}", c.token)
	for asked := []string{}; address != ""; {
		if slices.Contains(asked, address) || len(asked) == maxPages {
			return nil, fmt.Errorf("its pages do not end within the limit of %d", maxPages)
		}
		page, link, err := c.requestOrWait(ctx, address, body)
		if errors.Is(err, errAbsent) && len(asked) > 0 {
			return nil, fmt.Errorf("its page %d is missing", len(asked)+1)
		} else if err != nil {
			return nil, err
		}
		pages, asked = append(pages, page), append(asked, address)
		if address, err = c.nextPage(address, page, link); err != nil {
			return nil, err
		}
	}
	return pages, nil
}

var nextLink = lazy.Regexp(`<([^>]*)>[^,<]*rel="?next"?`)

// nextPage returns the URL that an answer gives for the page after it, or "".
func (c *client) nextPage(address, page, link string) (string, error) {
	var next string
	paths := []string{"next", "links.next", "_links.next.href", "@odata.nextLink"}
	if c.Next != "" {
		paths = []string{c.Next}
	}
	if m := nextLink().FindStringSubmatch(link); m != nil {
		next = m[1]
	} else if next = firstText(page, paths...); next == "" || c.Next == "" && !strings.ContainsAny(next, "/?") {
		return "", nil
	}
	this, err := url.Parse(address)
	if err != nil {
		return "", err
	}
	following, err := this.Parse(next)
	if err != nil {
		return "", errors.New("the link to its next page is not a URL; correct the option `next`")
	} else if !sameService(this, following) {
		return "", fmt.Errorf("its next page is on another server, %s://%s, so it is not fetched", following.Scheme, following.Host)
	}
	return following.String(), nil
}

// firstText returns the first text that a JSON document has at one of the paths, or "".
func firstText(document string, paths ...string) string {
	var root any
	if !strings.HasPrefix(strings.TrimSpace(document), "{") || json.Unmarshal([]byte(document), &root) != nil {
		return ""
	}
	for _, path := range paths {
		value, _ := text.Field(root, path)
		if s, ok := value.(string); ok && s != "" {
			return s
		}
	}
	return ""
}

var xmlReason = lazy.Regexp(`(?s)<Reason>.*?<text>([^<]*)</text>`)

// statedReason returns why an answer says that it has no data, or "".
func statedReason(page string) string {
	if m := xmlReason().FindStringSubmatch(page); m != nil {
		return m[1]
	}
	return firstText(page, "errors.0.message", "error.message", "error", "reason", "detail", "message.text", "message", "response_status.message")
}
