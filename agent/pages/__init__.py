"""HTML pages: templates, a stylesheet and inline SVG charts."""
