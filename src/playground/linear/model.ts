export interface User {
  id: string;
  name: string;
  displayName: string;
  email: string;
  active: boolean;
  admin: boolean;
  owner: boolean;
  guest: boolean;
  app: boolean;
}

export interface Named {
  id: string;
  name: string;
}

export interface Team extends Named {
  key: string;
  visibility: 'public' | 'private';
}

export interface Comment {
  id: string;
  body: string;
  createdAt: string;
  parentId?: string;
  /** Linear's own comments have neither. */
  user?: User;
  externalUser?: Named;
}

export interface Activity {
  id: string;
  content: { type: string; body?: string; action?: string; parameter?: string; result?: string };
  ephemeral?: boolean;
  signal?: string;
  signalMetadata?: { options?: { value: string }[] };
  /** Who wrote a prompt. */
  user?: User;
}

export interface Session {
  id: string;
  createdAt: string;
  status: 'pending' | 'active' | 'awaitingInput' | 'complete' | 'error';
  creator?: User;
  /** The head of its thread. */
  comment: Comment;
  activities: Activity[];
  plan: { content: string; status: string }[];
  externalUrls: { label: string; url: string }[];
}

export interface Issue {
  id: string;
  identifier: string;
  title: string;
  description: string;
  url: string;
  createdAt: string;
  updatedAt: string;
  team: Team;
  project?: Named;
  delegate?: User;
  labels: Named[];
  comments: Comment[];
  sessions: Session[];
}

/** What the page shows. */
export interface Screen {
  issues: Issue[];
}

/** What the page asks of the stand-in. */
export type Deed =
  | { do: 'comment'; issueId: string; text: string }
  | { do: 'label' | 'unlabel'; issueId: string; name: string }
  | { do: 'delegate' | 'undelegate' | 'automate'; issueId: string }
  | { do: 'prompt'; sessionId: string; text: string }
  | { do: 'stop'; sessionId: string };
