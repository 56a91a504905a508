import { Injectable } from '@nestjs/common';
import { Database } from './database.js';

export interface Message {
  email: string;
  text: string;
  language: string;
}

@Injectable()
export class Inbox {
  constructor(private readonly database: Database) {}

  async add({ email, text, language }: Message): Promise<void> {
    await this.database.query('insert into messages values ($1, $2, $3)', email, text, language);
  }

  all(): Promise<Message[]> {
    return this.database.query('select * from messages');
  }
}
