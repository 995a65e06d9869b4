"""The one protocol of components: `Component`, and the objects that its methods are given."""
