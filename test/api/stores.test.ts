// These suites run as one file, so that they share one PostgreSQL server.
import './invalid-input.js';
import './lists.js';
import './two-nodes.js';
