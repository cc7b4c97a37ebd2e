package yamlfile

import "slices"

// Clone returns a copy for a second reader. Reading a file records errors in it, and marks its nodes.
func (f *File) Clone() *File {
	file := *f
	file.Mistakes = slices.Clone(f.Mistakes)
	copies := map[*Node]*Node{} // an alias is the same node as its anchor
	var clone func(*Node) *Node
	clone = func(n *Node) *Node {
		if n == nil || copies[n] != nil {
			return copies[n]
		}
		c := new(*n)
		c.file, c.items, c.pairs, copies[n] = &file, slices.Clone(n.items), slices.Clone(n.pairs), c
		for i, item := range n.items {
			c.items[i] = clone(item)
		}
		for i, pair := range n.pairs {
			c.pairs[i].Key, c.pairs[i].Value = clone(pair.Key), clone(pair.Value)
		}
		return c
	}
	file.Root = clone(f.Root)
	return &file
}
