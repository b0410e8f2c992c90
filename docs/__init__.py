"""The manual. As a package, it lets mkdocs.yml name the extensions that build it."""
