import { Injectable } from '@nestjs/common';
import { IsString } from 'class-validator';
import { Database } from './database.js';

export class Message {
  @IsString() email!: string;
  @IsString() text!: string;
  @IsString() language!: string;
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
