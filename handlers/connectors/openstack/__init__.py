"""OpenStack: Keystone, the services in its catalog, Mistral, and notifications."""
