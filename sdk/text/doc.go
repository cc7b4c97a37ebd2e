// Package text reads what people write: files in any encoding, numbers with
// units, and misspelled names.
package text
