import { render } from 'preact';
import { Page } from '../common/components.js';

render(<Page title="Console" />, document.body);
