// Package sitefile loads a site together with its devices' catalogs, which only
// their plugins know. It touches no device.
package sitefile

import (
	"context"
	"errors"
	"strings"

	"github.com/hashicorp/go-hclog"

	"example.com/ems/engine/site"
	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk"
	"example.com/ems/sdk/client"
)

// Load is [Loader.Load] for one site.
func Load(ctx context.Context, path string) (*site.Site, error) { return Parse(path).Load(ctx) }

// A Parsed is a site file that has been parsed, or the reason why it could not be read.
type Parsed struct {
	path string
	file *yamlfile.File
	err  error
}

// Parse reads a site file, and checks nothing yet.
func Parse(path string) Parsed {
	file, err := yamlfile.Read(path)
	return Parsed{path, file, err}
}

// Outline returns what can be read of the site without its plugins, whatever errors it has.
func (p Parsed) Outline() *site.Site {
	if p.err != nil {
		return site.FromYAML(p.path, nil, nil)
	}
	return site.FromYAML(p.path, p.file.Clone().Root, nil)
}

// Load is [Loader.Load] for the parsed file, and may be called once.
func (p Parsed) Load(ctx context.Context) (*site.Site, error) {
	var l Loader
	defer l.Close()
	return l.load(ctx, p)
}

// A Loader starts each plugin once, however many devices and sites need it.
// The zero Loader is ready. It is not safe for concurrent use.
type Loader struct {
	// Drivers are served in this process instead of by a binary.
	Drivers map[string]sdk.Driver

	plugins map[Plugin]*process
}

// A Plugin names an installed plugin.
type Plugin struct {
	Name string
	Dir  string // searched first, unless ""
	Pin  string // the SHA-256 that its binary must have, unless ""
}

// A process is a running plugin, or the error that spares each further device the wait for it.
type process struct {
	*client.Plugin
	err error
}

// Load reads and checks a site file. As with [site.Load], the Site is never nil.
func (l *Loader) Load(ctx context.Context, path string) (*site.Site, error) {
	return l.load(ctx, Parse(path))
}

func (l *Loader) load(ctx context.Context, p Parsed) (*site.Site, error) {
	if p.err != nil {
		return p.Outline(), p.err
	}
	return l.FromYAML(ctx, p.path, p.file.Root), p.file.Err()
}

// FromYAML is Load for a site that is parsed already. It leaves the mistakes with root's file.
func (l *Loader) FromYAML(ctx context.Context, path string, root *yamlfile.Node) *site.Site {
	return site.FromYAML(path, root, func(name string, config sdk.Config) (sdk.Catalog, error) {
		pin := root.Get("plugins").Get(name).Get("sha256").Text("")
		return l.Describe(ctx, Plugin{Name: name, Dir: root.Get("plugin_dir").Path(""), Pin: strings.ToLower(pin)}, config)
	})
}

// Describe has a plugin check a device's configuration, and returns its catalog.
func (l *Loader) Describe(ctx context.Context, plugin Plugin, config sdk.Config) (sdk.Catalog, error) {
	p := l.plugins[plugin]
	if p == nil {
		p = new(process)
		if p.Plugin, p.err = l.launch(ctx, plugin); p.err != nil && ctx.Err() != nil {
			return sdk.Catalog{}, p.err
		}
		if l.plugins == nil {
			l.plugins = map[Plugin]*process{}
		}
		l.plugins[plugin] = p
	}
	if p.err != nil {
		return sdk.Catalog{}, p.err
	}
	catalog, err := p.Describe(ctx, config)
	if errors.Is(err, client.ErrNoAnswer) {
		p.Kill()
		p.err = err
	}
	return catalog, err
}

func (l *Loader) launch(ctx context.Context, plugin Plugin) (*client.Plugin, error) {
	if driver := l.Drivers[plugin.Name]; driver != nil {
		return client.InProcess(driver, hclog.NewNullLogger())
	}
	path, err := client.Find(plugin.Dir, plugin.Name)
	if err != nil {
		return nil, err
	}
	return client.Launch(ctx, path, plugin.Pin, hclog.NewNullLogger())
}

// Close ends the plugins.
func (l *Loader) Close() {
	for _, p := range l.plugins {
		if p.err == nil {
			_ = p.Close() // it has opened no device, so it has nothing to lose
		}
	}
	l.plugins = nil
}
